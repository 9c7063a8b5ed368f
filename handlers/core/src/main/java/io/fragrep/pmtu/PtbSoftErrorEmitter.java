package io.fragrep.pmtu;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.AddressPair;
import io.fragrep.internal.ip.QuoteCheck;
import io.fragrep.internal.pipeline.HandlerOrder;
import io.fragrep.internal.pipeline.IcmpErrorSender;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.pipeline.StrainListener;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IpPacket;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.JumboOption;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.util.ReferenceCountUtil;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Tells the original source of large packets to send smaller ones, with Packet Too Big soft errors in ICMPv6 or ICMPv4
 * (draft-templin-6man-fragrep-05 section 6). That source is whatever writes to this handler, so errors are fired
 * inbound, as whole IP packets, where a {@link PathMtuTracker} understands them.
 *
 * <pre>{@code
 * pipeline.addLast(
 *         new FragrepResponder(),
 *         new FragmentEncoder(),
 *         new ReassemblyDecoder(),
 *         PtbSoftErrorEmitter.builder().maxFragments(32).build(),
 *         new PathMtuTracker());
 * }</pre>
 *
 * <table>
 *   <caption>Code 1 means that the packet was lost, and code 2 that it was forwarded</caption>
 *   <tr><th>Cause</th><th>Code</th><th>Advised size</th></tr>
 *   <tr><td>A packet needs over 48 fragments</td><td>2, or 1 if {@linkplain Builder#dropOversized dropped}</td>
 *       <td>what 48 hold</td></tr>
 *   <tr><td>The responder resends over a quarter of a path's fragments</td><td>2</td><td>half the packet</td></tr>
 *   <tr><td>The decoder's memory is half full, and the packet's source holds over a sixteenth</td><td>2</td>
 *       <td>half the packet</td></tr>
 *   <tr><td>The decoder gives a packet up, for its age or to make room</td><td>1</td><td>half the packet</td></tr>
 * </table>
 *
 * <p>The last two go out to the network, and only with {@link Builder#notifyRemoteSources}. For an IPv6 or IPv4 packet
 * inside IPv6 (RFC 2473), the error goes to the inner source; and a soft error that the tunnel's far end sends about
 * such a packet is relayed there. Errors are rate-limited, and never advise less than 1280 bytes, or 576 for IPv4.
 *
 * <p>Linux treats a soft error as a hard one for ten minutes. Think twice before letting one reach a kernel.
 */
@HandlerOrder.Place(4)
public final class PtbSoftErrorEmitter extends ChannelDuplexHandler {
    /** A size for the source of a packet, of which {@code invoking} is at least the start. */
    private record Advice(ByteBuf invoking, int size) {
        /** Returns null if the packet's source already keeps to the size, or cannot be asked to. */
        static @Nullable Advice forOriginalSource(ByteBuf packet, int size) {
            ByteBuf inner = IpPacket.encapsulated(packet);
            ByteBuf original = inner == null ? packet : inner;
            // RFC 2473 section 8: the host behind a tunnel hears of its own packet, and of a size for that.
            int room = inner == null ? size : size - IpPacket.encapsulationLength(packet);
            int advised = Math.max(IpPacket.smallestAdvice(original), room);
            return advised < IpPacket.claimedLength(original) ? new Advice(original, advised) : null;
        }
    }

    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final QuoteCheck tunnelled = new QuoteCheck();
    private final IcmpErrorSender errors;
    private final @Nullable InetAddress ipv6Source;
    private final @Nullable InetAddress ipv4Source;
    private final int mtu;
    private final int maxFragments;
    private final double maxRepairRatio;
    private final boolean dropOversized;
    private final boolean notifyRemoteSources;
    private final boolean watchReads;
    private volatile int advisedSize = Integer.MAX_VALUE;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private LoopTimer clock;

    private @Nullable Strain strain;

    /** Creates an emitter that objects to more than 48 fragments at an MTU of 1280, and drops nothing. */
    public PtbSoftErrorEmitter() {
        this(builder());
    }

    private PtbSoftErrorEmitter(Builder builder) {
        errors = new IcmpErrorSender(builder.maxErrorsPerSecond, tally);
        ipv6Source = builder.ipv6Source;
        ipv4Source = builder.ipv4Source;
        mtu = builder.mtu;
        maxFragments = builder.maxFragments;
        maxRepairRatio = builder.maxRepairRatio;
        dropOversized = builder.dropOversized;
        notifyRemoteSources = builder.notifyRemoteSources;
        watchReads = builder.watchReads;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of errors sent, held back and relayed. */
    public FragrepCounters counters() {
        return tally;
    }

    /**
     * Objects also to packets over a size, until the next call. A tunnel passes on the {@link AdvisedSizeEvent}s of
     * its other channel in this way. Any thread may call it.
     */
    public void advise(int size) {
        advisedSize = SettingRange.check("size", size, 1, Integer.MAX_VALUE);
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        clock = new LoopTimer(ctx, () -> {});
        strain = new Strain(ctx);
        ctx.channel().attr(StrainListener.KEY).set(strain);
        HandlerOrder.check(ctx);
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        ctx.channel().attr(StrainListener.KEY).compareAndSet(strain, null);
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        ByteBuf packet = watchReads ? null : PacketContent.of(msg);
        if (packet == null) {
            ctx.write(msg, promise);
            return;
        }
        if (IpPacket.encapsulated(packet) != null) {
            tunnelled.sent(packet, clock.now());
        }
        Advice advice = adviceOnSize(packet);
        ByteBuf error = errorOnSize(ctx, advice);
        if (advice != null && dropOversized) {
            drop(msg);
            promise.trySuccess(); // As on any link that loses a packet. The error tells of it.
        } else {
            ctx.write(msg, promise);
        }
        fire(ctx, error);
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        ByteBuf packet = PacketContent.of(msg);
        if (packet != null && watchReads) {
            Advice advice = adviceOnSize(packet);
            send(ctx, errorOnSize(ctx, advice));
            if (advice != null && dropOversized) {
                drop(msg);
                return;
            }
        } else if (packet != null && relay(ctx, packet)) {
            ReferenceCountUtil.release(msg);
            return;
        }
        demand.passOn(ctx, msg);
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private @Nullable Advice adviceOnSize(ByteBuf packet) {
        if (packet.readableBytes() <= Math.min(mtu, advisedSize)) {
            return null;
        }
        // An IPv4 packet is fragmented inside an IPv6 one, and so is data from its first octet.
        int repeated =
                Ipv6Header.isPresent(packet) ? HeaderChain.of(packet).perFragmentEnd() - packet.readerIndex() : 0;
        int stride = Fragmenter.stride(mtu, Math.max(Ipv6Header.LENGTH, repeated));
        int size = Math.min(advisedSize, Math.max(mtu, repeated + maxFragments * stride));
        return packet.readableBytes() > size ? Advice.forOriginalSource(packet, size) : null;
    }

    private @Nullable ByteBuf errorOnSize(ChannelHandlerContext ctx, @Nullable Advice advice) {
        return softError(ctx, dropOversized ? PacketTooBig.SOFT_LOST : PacketTooBig.SOFT_FORWARDED, advice);
    }

    /** Returns a whole IP packet, or null if there is no advice or it is held back. */
    private @Nullable ByteBuf softError(ChannelHandlerContext ctx, int code, @Nullable Advice advice) {
        if (advice == null || !errors.admit(PacketTooBig.mayAnswer(advice.invoking), clock.now())) {
            return null;
        }
        tally.increment(FragrepCounter.SOFT_ERRORS_SENT);
        InetAddress from = Ipv6Header.isPresent(advice.invoking) ? ipv6Source : ipv4Source;
        return PacketTooBig.write(ctx.alloc(), code, advice.size, advice.invoking, from);
    }

    /**
     * Turns a soft error about one of our tunnel packets into one for its original source, and tells whether it was.
     */
    private boolean relay(ChannelHandlerContext ctx, ByteBuf packet) {
        PacketTooBig error = PacketTooBig.read(packet);
        if (error == null
                || !error.intact()
                || !error.isSoft()
                || tunnelled.sizeOf(error.quote(), clock.now()) == QuoteCheck.NOT_SENT) {
            return false;
        }
        tally.increment(FragrepCounter.SOFT_ERRORS_RECEIVED);
        Advice advice = Advice.forOriginalSource(error.quote(), error.mtu());
        ByteBuf relayed = softError(ctx, error.code(), advice);
        if (relayed != null) {
            demand.passOn(ctx, relayed);
        }
        return true;
    }

    private void drop(Object msg) {
        tally.increment(FragrepCounter.OVERSIZED);
        ReferenceCountUtil.release(msg);
    }

    /** No read of the channel follows, so this one is completed here. */
    private static void fire(ChannelHandlerContext ctx, @Nullable ByteBuf error) {
        if (error != null) {
            ctx.fireChannelRead(error).fireChannelReadComplete();
        }
    }

    private static void send(ChannelHandlerContext ctx, @Nullable ByteBuf error) {
        if (error != null) {
            ctx.writeAndFlush(error);
        }
    }

    private final class Strain implements StrainListener {
        private final ChannelHandlerContext ctx;

        Strain(ChannelHandlerContext ctx) {
            this.ctx = ctx;
        }

        @Override
        public void repaired(ByteBuf firstFragment, int dataLength, double repairRatio) {
            if (repairRatio <= maxRepairRatio) {
                return;
            }
            // The original source knows its packet as it wrote it.
            HeaderChain chain = HeaderChain.of(firstFragment);
            int dataAt = chain.fragmentAt() + FragmentHeader.LENGTH;
            ByteBuf original = Unpooled.wrappedBuffer(new byte[firstFragment.readableBytes()])
                    .clear();
            chain.writeOriginalHeaders(original, dataLength)
                    .writeBytes(firstFragment, dataAt, firstFragment.writerIndex() - dataAt);
            Advice advice = Advice.forOriginalSource(original, (int) IpPacket.claimedLength(original) / 2);
            fire(ctx, softError(ctx, PacketTooBig.SOFT_FORWARDED, advice));
        }

        @Override
        public void reassemblyStrained(ByteBuf firstFragment, int length, boolean lost) {
            int size = Math.max(Ipv6Header.MIN_MTU, length / 2);
            if (notifyRemoteSources
                    && size < length
                    && AddressPair.of(HeaderChain.of(firstFragment)).isUnicast()) {
                int code = lost ? PacketTooBig.SOFT_LOST : PacketTooBig.SOFT_FORWARDED;
                send(ctx, softError(ctx, code, new Advice(firstFragment, size)));
            }
        }
    }

    /** The settings of a {@link PtbSoftErrorEmitter}. */
    public static final class Builder {
        private int mtu = Ipv6Header.MIN_MTU;
        private int maxFragments = 48;
        private double maxRepairRatio = 0.25;
        private int maxErrorsPerSecond = IcmpErrorSender.DEFAULT_PER_SECOND;
        private boolean dropOversized;
        private boolean notifyRemoteSources;
        private boolean watchReads;
        private @Nullable InetAddress ipv6Source;
        private @Nullable InetAddress ipv4Source;

        private Builder() {
            NettyJars.check();
        }

        /** Sets the MTU at which fragments are counted, 64 to 65575: the encoder's. The default is 1280. */
        public Builder mtu(int mtu) {
            this.mtu = SettingRange.check("mtu", mtu, 64, JumboOption.MAX_ORDINARY_PACKET);
            return this;
        }

        /** Sets the most fragments that a packet may need without an error, 1 to 8192. The default is 48. */
        public Builder maxFragments(int maxFragments) {
            this.maxFragments = SettingRange.check("maxFragments", maxFragments, 1, 8192);
            return this;
        }

        /**
         * Sets the repairs for each fragment sent, over a path's last few hundred, above which a repair brings an
         * error. The default is 0.25.
         */
        public Builder maxRepairRatio(double maxRepairRatio) {
            this.maxRepairRatio = SettingRange.check("maxRepairRatio", maxRepairRatio, 0.0, Double.POSITIVE_INFINITY);
            return this;
        }

        /** Sets the rate and the burst of soft errors. The default is 10, and 0 turns them off. */
        public Builder maxErrorsPerSecond(int maxErrorsPerSecond) {
            this.maxErrorsPerSecond = IcmpErrorSender.checkRate(maxErrorsPerSecond);
            return this;
        }

        /** Drops a packet that is too large, with code 1, where by default it is forwarded with code 2. */
        public Builder dropOversized(boolean dropOversized) {
            this.dropOversized = dropOversized;
            return this;
        }

        /**
         * Writes a soft error to the network when the decoder is congested or gives a packet up. Off by default, since
         * a source that does not know soft errors takes them as hard.
         */
        public Builder notifyRemoteSources(boolean notifyRemoteSources) {
            this.notifyRemoteSources = notifyRemoteSources;
            return this;
        }

        /**
         * Checks the size of the packets that are read, not of those written, and writes its errors to the channel. It
         * is for a TUN channel, where the original sources are beyond the channel. Off by default.
         */
        public Builder watchReads(boolean watchReads) {
            this.watchReads = watchReads;
            return this;
        }

        /**
         * Sets the source address of the errors in that address's IP version; call it once for each version. By default
         * an error comes from the destination of the packet that it is about.
         */
        public Builder sourceAddress(InetAddress sourceAddress) {
            Objects.requireNonNull(sourceAddress, "sourceAddress");
            if (sourceAddress.isMulticastAddress() || sourceAddress.isAnyLocalAddress()) {
                throw new IllegalArgumentException(
                        "sourceAddress: " + sourceAddress + " (expected: a unicast address)");
            }
            if (sourceAddress instanceof Inet6Address) {
                ipv6Source = sourceAddress;
            } else {
                ipv4Source = sourceAddress;
            }
            return this;
        }

        /** Returns a new emitter, for one channel. */
        public PtbSoftErrorEmitter build() {
            return new PtbSoftErrorEmitter(this);
        }
    }
}
