package io.fragrep.fragment;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.GapReporter;
import io.fragrep.internal.ip.PacketReassembler;
import io.fragrep.internal.ip.PacketReassembler.Fate;
import io.fragrep.internal.ip.PacketReassembler.Trouble;
import io.fragrep.internal.pipeline.HandlerOrder;
import io.fragrep.internal.pipeline.IcmpErrorSender;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.pipeline.StrainListener;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.Icmpv6Error;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Reassembles inbound IPv6 fragments (RFC 8200 section 4.5), and asks for lost ones with Fragmentation Reports
 * (FRAGREPs, draft-templin-6man-fragrep-05 section 5).
 *
 * <pre>{@code
 * pipeline.addLast(new FragrepResponder(), new FragmentEncoder(), new ReassemblyDecoder());
 * pipeline.addLast(new SimpleChannelInboundHandler<ByteBuf>() {
 *     protected void channelRead0(ChannelHandlerContext ctx, ByteBuf packet) {
 *         // One whole IP packet, without a Fragment header.
 *     }
 * });
 * }</pre>
 *
 * <p>What is no IPv6 fragment passes untouched. The decoder does not look at whom a fragment is for.
 *
 * <h2>Reports</h2>
 *
 * A packet with the A flag is reported when its fragments have stopped coming for 10 ms, or for 50 ms if its last one
 * is missing. The report is repeated a round trip apart, and ends after ten that bring nothing. A standard sender gets
 * no report, nor does a sender to a multicast group. All that is sent about a packet stays within three times the
 * bytes that came of it.
 *
 * <p>A packet of which nothing came shows as a gap in its source's Identifications, once a later one is whole. It is
 * reported 50 ms after that, with an empty bitmap, and within three times the bytes that came of the others.
 *
 * <h2>Bad fragments</h2>
 *
 * <table>
 *   <caption>Each is counted, and none raises an exception</caption>
 *   <tr><th>Fault</th><th>Dropped</th><th>ICMPv6 answer</th></tr>
 *   <tr><td>Exact duplicate, or a fragment of a finished packet</td><td>the fragment</td><td>none</td></tr>
 *   <tr><td>Overlap</td><td>the packet</td><td>none</td></tr>
 *   <tr><td>Not the last, and no multiple of 8 long</td><td>the fragment</td><td>Parameter Problem 0</td></tr>
 *   <tr><td>Reaches past 65,535 octets</td><td>the fragment</td><td>Parameter Problem 0</td></tr>
 *   <tr><td>The first, without all headers</td><td>the fragment</td><td>Parameter Problem 3</td></tr>
 *   <tr><td>Incomplete after 60 seconds</td><td>the packet</td><td>Time Exceeded 1, if the first came</td></tr>
 *   <tr><td>Over 16 extension headers, fragment or not</td><td>the packet</td><td>none</td></tr>
 * </table>
 */
@HandlerOrder.Place(3)
public final class ReassemblyDecoder extends ChannelInboundHandlerAdapter {
    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final long maxBytes;
    private final long timeoutNanos;
    private final GapReporter reporter;
    private final IcmpErrorSender errors;
    private final boolean integrityCheck;
    private final boolean deliverParcels;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private LoopTimer timer;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private PacketReassembler reassembler;

    /** Creates a decoder that holds up to 32 MiB for 60 seconds, and reports with ICMPv6 type 200. */
    public ReassemblyDecoder() {
        this(builder());
    }

    private ReassemblyDecoder(Builder builder) {
        maxBytes = builder.maxBytes;
        timeoutNanos = builder.timeoutNanos;
        reporter = new GapReporter(builder.icmpType, builder.reportDelayNanos, builder.acknowledge);
        errors = new IcmpErrorSender(builder.maxErrorsPerSecond, tally);
        integrityCheck = builder.integrityCheck;
        deliverParcels = builder.deliverParcels;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of fragments, reassemblies, reports and errors. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        timer = new LoopTimer(ctx, () -> onTimer(ctx));
        reassembler = new PacketReassembler(ctx.alloc(), maxBytes, timeoutNanos, integrityCheck, reporter, tally);
        HandlerOrder.check(ctx);
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        timer.resume();
        ctx.fireChannelRegistered();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        timer.suspend();
        ctx.fireChannelUnregistered();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        stop();
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        stop();
        ctx.fireChannelInactive();
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        if (!(msg instanceof ByteBuf packet && Ipv6Header.isPresent(packet))) {
            demand.passOn(ctx, msg);
            return;
        }
        HeaderChain chain = HeaderChain.of(packet);
        // A chain that is too long to walk may hide a Fragment header.
        if (!chain.isFragment() && chain.end() != HeaderChain.End.TOO_LONG) {
            demand.passOn(ctx, msg);
            return;
        }
        PacketReassembler.Whole whole;
        try {
            whole = accept(ctx, packet, chain);
        } finally {
            packet.release();
        }
        settle(ctx);
        if (whole != null) {
            deliver(ctx, whole.packet(), whole.header());
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private PacketReassembler.@Nullable Whole accept(ChannelHandlerContext ctx, ByteBuf fragment, HeaderChain chain) {
        int length = Ipv6Header.LENGTH + Ipv6Header.payloadLength(fragment, fragment.readerIndex());
        int size = fragment.readerIndex() + length - chain.fragmentAt() - FragmentHeader.LENGTH;
        if (chain.end() == HeaderChain.End.TOO_LONG || length > fragment.readableBytes() || size < 0) {
            tally.increment(FragrepCounter.MALFORMED);
            return null;
        }
        long now = timer.now();
        Icmpv6Error error = findError(fragment, chain, size);
        if (error != null) {
            tally.increment(FragrepCounter.MALFORMED);
            errors.send(ctx, error, fragment, now);
            return null;
        }
        tally.increment(FragrepCounter.FRAGMENTS_RECEIVED);
        reassembler.expire(now);
        return reassembler.add(fragment, chain, size, now);
    }

    /** The error conditions of RFC 8200 section 4.5 that show in one fragment. */
    private static @Nullable Icmpv6Error findError(ByteBuf fragment, HeaderChain chain, int size) {
        long header = FragmentHeader.read(fragment, chain.fragmentAt());
        int perFragmentLength = chain.fragmentAt() - fragment.readerIndex();
        int offset = FragmentHeader.offsetBytes(header);
        if (FragmentHeader.hasMore(header) && size % 8 != 0) {
            return Icmpv6Error.erroneousField(Ipv6Header.PAYLOAD_LENGTH);
        }
        if (perFragmentLength - Ipv6Header.LENGTH + offset + size > Ipv6Header.MAX_PAYLOAD) {
            return Icmpv6Error.erroneousField(perFragmentLength + FragmentHeader.FRAGMENT_OFFSET);
        }
        if (offset == 0 && !chain.isCompleteBy(fragment.writerIndex())) {
            return Icmpv6Error.INCOMPLETE_HEADER_CHAIN;
        }
        return null;
    }

    private void deliver(ChannelHandlerContext ctx, ByteBuf packet, long header) {
        tally.increment(FragrepCounter.MESSAGES_DELIVERED);
        tally.add(FragrepCounter.BYTES_DELIVERED, packet.readableBytes() - Ipv6Header.LENGTH);
        // Without the A flag the marks are reserved bits, which RFC 8200 says to ignore.
        if (deliverParcels && FragmentHeader.isRepairable(header) && FragmentHeader.isParcel(header)) {
            int id = FragmentHeader.parcelId(header);
            demand.passOn(ctx, new ParcelPacket(packet, id, FragmentHeader.hasMoreSubParcels(header)));
        } else {
            demand.passOn(ctx, packet);
        }
    }

    private void onTimer(ChannelHandlerContext ctx) {
        long now = timer.now();
        reassembler.expire(now);
        // A report must not be fragmented: the peer's responder stands before its decoder.
        FragmentEncoder encoder = ctx.pipeline().get(FragmentEncoder.class);
        List<ByteBuf> reports = reporter.poll(ctx.alloc(), encoder == null ? Ipv6Header.MIN_MTU : encoder.mtu(), now);
        if (!reports.isEmpty()) {
            tally.add(FragrepCounter.REPORTS_SENT, reports.size());
            reports.forEach(ctx::write);
            ctx.flush();
        }
        settle(ctx);
    }

    /** Sets the timer, and tells of trouble. That waits until now, since a write can call back into this handler. */
    private void settle(ChannelHandlerContext ctx) {
        if (!reporter.isEmpty()) {
            timer.wakeBy(reporter.nextDue());
        }
        if (!reassembler.isEmpty()) {
            timer.wakeBy(reassembler.nextExpiry());
        } else if (reporter.isEmpty()) {
            timer.cancel();
        }
        for (Trouble trouble = reassembler.pollTrouble(); trouble != null; trouble = reassembler.pollTrouble()) {
            StrainListener listener = ctx.channel().attr(StrainListener.KEY).get();
            if (trouble.fate() == Fate.TIMED_OUT) {
                errors.send(ctx, Icmpv6Error.REASSEMBLY_TIME_EXCEEDED, trouble.quote(), timer.now());
            } else if (listener != null) {
                listener.reassemblyStrained(trouble.quote(), trouble.length(), trouble.fate() == Fate.LOST);
            }
        }
    }

    private void stop() {
        reassembler.clear();
        timer.cancel();
    }

    /** The settings of a {@link ReassemblyDecoder}. */
    public static final class Builder {
        private int icmpType = Fragrep.DEFAULT_TYPE;
        private long maxBytes = 32L << 20;
        private long timeoutNanos = Duration.ofSeconds(60).toNanos();
        private long reportDelayNanos = Duration.ofMillis(10).toNanos();
        private int maxErrorsPerSecond = IcmpErrorSender.DEFAULT_PER_SECOND;
        private boolean acknowledge;
        private boolean integrityCheck;
        private boolean deliverParcels;

        private Builder() {
            NettyJars.check();
        }

        /** Sets the ICMPv6 type of FRAGREPs, 1 to 255. IANA has assigned none; the default is 200, for experiments. */
        public Builder icmpType(int icmpType) {
            this.icmpType = SettingRange.check("icmpType", icmpType, 1, 255);
            return this;
        }

        /**
         * Sets the memory for incomplete packets, at least 128 KiB. The default is 32 MiB. When it is full, the source
         * address that holds most loses its oldest packet; or, if none holds over a sixteenth, the oldest of all goes.
         */
        public Builder maxReassemblyMemory(long maxReassemblyMemory) {
            maxBytes = SettingRange.check("maxReassemblyMemory", maxReassemblyMemory, 128L << 10, Long.MAX_VALUE);
            return this;
        }

        /** Sets how long a packet may take from its earliest fragment. The default is RFC 8200's 60 seconds. */
        public Builder reassemblyTimeout(Duration reassemblyTimeout) {
            timeoutNanos = SettingRange.nanos("reassemblyTimeout", reassemblyTimeout);
            return this;
        }

        /**
         * Sets how long a packet's fragments must have paused before it is reported; five times as long while its last
         * fragment is missing. The default is 10 ms. Raise it where the path reorders by more, or where one fragment
         * takes over 50 ms to send.
         */
        public Builder reportDelay(Duration reportDelay) {
            reportDelayNanos = SettingRange.nanos("reportDelay", reportDelay);
            return this;
        }

        /** Sets the rate and the burst of ICMPv6 errors. The default is 10, and 0 turns them off. */
        public Builder maxErrorsPerSecond(int maxErrorsPerSecond) {
            this.maxErrorsPerSecond = IcmpErrorSender.checkRate(maxErrorsPerSecond);
            return this;
        }

        /**
         * Reports each reassembled packet with a bitmap of all ones, in batches, which frees it from the sender's cache
         * early. It is an addition to the draft, and off by default.
         */
        public Builder acknowledge(boolean acknowledge) {
            this.acknowledge = acknowledge;
            return this;
        }

        /**
         * Verifies and removes the CRC32C of {@link FragmentEncoder.Builder#integrityCheck}. Off by default. It applies
         * to every packet with the A flag; those of standard senders are delivered as they are.
         */
        public Builder integrityCheck(boolean integrityCheck) {
            this.integrityCheck = integrityCheck;
            return this;
        }

        /**
         * Delivers a packet that its sender marked as part of a parcel as a {@link ParcelPacket}. Off by default, so
         * that a peer cannot bring a type of message that the next handler does not expect.
         */
        public Builder deliverParcels(boolean deliverParcels) {
            this.deliverParcels = deliverParcels;
            return this;
        }

        /** Returns a new decoder, for one channel. */
        public ReassemblyDecoder build() {
            return new ReassemblyDecoder(this);
        }
    }
}
