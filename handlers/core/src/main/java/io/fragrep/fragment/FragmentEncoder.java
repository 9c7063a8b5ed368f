package io.fragrep.fragment;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.AddressPair;
import io.fragrep.internal.ip.RecentMap;
import io.fragrep.internal.pipeline.HandlerOrder;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.pipeline.SplitWrite;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IntegrityTrailer;
import io.fragrep.internal.wire.IpAddresses;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import java.net.InetAddress;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/**
 * Cuts outbound IPv6 packets into fragments (RFC 8200 section 4.5), and marks them so that a lost one can be asked for
 * (draft-templin-6man-fragrep-05 section 5). A standard receiver ignores the marks and reassembles as usual.
 *
 * <pre>{@code
 * pipeline.addLast(new FragrepResponder(), FragmentEncoder.builder().mtu(1500).build(), new ReassemblyDecoder());
 * channel.writeAndFlush(packet);   // a ByteBuf that holds one whole IPv6 packet
 * }</pre>
 *
 * <pre>
 * | IPv6 | 3000 octets |   becomes   | IPv6 | Fragment: A, M            | 1448 |
 *                                    | IPv6 | Fragment: Ordinal 1, A, M | 1448 |
 *                                    | IPv6 | Fragment: Ordinal 2, A    |  104 |
 * </pre>
 *
 * <p>A packet that fits the MTU passes untouched, as does all that is not IPv6. A {@link ParcelPacket} always gets a
 * Fragment header, since that is where its Parcel ID travels.
 *
 * <p>The write fails with an {@link IllegalArgumentException} if a packet needs cutting and cannot be cut: it is a
 * jumbogram or already a fragment, its Payload Length is wrong, or its headers do not fit in the first fragment.
 */
@HandlerOrder.Place(2)
public final class FragmentEncoder extends ChannelOutboundHandlerAdapter {
    private static final int MAX_PACKET = Ipv6Header.LENGTH + Ipv6Header.MAX_PAYLOAD;
    private static final int MAX_PAIRS = 4096;
    private static final SecureRandom RANDOM = new SecureRandom();

    private final Tally tally = new Tally();

    /**
     * A counter for each pair of addresses, from a random start (RFC 7739 section 5.1). What one peer sees says nothing
     * of another's, so a report forged from off the path has 32 bits to guess.
     */
    private final Map<AddressPair, Integer> identifications = new RecentMap<>(MAX_PAIRS);

    private final int mtu;
    private final @Nullable ToIntFunction<InetAddress> pathMtu;
    private final boolean integrityCheck;

    /** Creates an encoder for an MTU of 1280, with no integrity check. */
    public FragmentEncoder() {
        this(builder());
    }

    private FragmentEncoder(Builder builder) {
        mtu = builder.mtu;
        pathMtu = builder.pathMtu;
        integrityCheck = builder.integrityCheck;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters, which cover the packets that were cut or refused. */
    public FragrepCounters counters() {
        return tally;
    }

    int mtu() {
        return mtu;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        HandlerOrder.check(ctx);
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        if (msg instanceof ParcelPacket parcel) {
            SplitWrite.write(ctx, msg, promise, tally, () -> cut(ctx, parcel.content(), parcel));
        } else if (msg instanceof ByteBuf packet && isTooLarge(packet)) {
            SplitWrite.write(ctx, msg, promise, tally, () -> cut(ctx, packet, null));
        } else {
            ctx.write(msg, promise);
        }
    }

    private boolean isTooLarge(ByteBuf packet) {
        return Ipv6Header.isPresent(packet)
                && packet.readableBytes() > Math.min(mtu, Ipv6Header.MIN_MTU)
                && packet.readableBytes() > mtuFor(packet);
    }

    private int mtuFor(ByteBuf packet) {
        if (pathMtu == null) {
            return mtu;
        }
        int learned = pathMtu.applyAsInt(IpAddresses.finalDestination(packet));
        return Math.min(mtu, Math.max(Ipv6Header.MIN_MTU, learned));
    }

    private List<ByteBuf> cut(ChannelHandlerContext ctx, ByteBuf packet, @Nullable ParcelPacket parcel) {
        checkLength(packet);
        HeaderChain chain = HeaderChain.of(packet);
        int start = packet.readerIndex();
        int dataAt = chain.perFragmentEnd();
        int limit = mtuFor(packet);
        int stride = Fragmenter.stride(limit, dataAt - start);
        if (chain.isFragment()) {
            throw new IllegalArgumentException("a packet of " + packet.readableBytes()
                    + " bytes is already a fragment, and cannot be cut again for an MTU of " + limit);
        }
        if (stride <= 0 || !chain.isCompleteBy(dataAt + stride)) {
            throw new IllegalArgumentException("the packet's headers are cut short, number more than "
                    + HeaderChain.MAX_EXTENSION_HEADERS + ", or do not fit in a first fragment of " + limit + " bytes");
        }

        int nextHeader = packet.getUnsignedByte(chain.perFragmentNextHeaderAt());
        int id = identifications.compute(
                AddressPair.of(chain), (pair, last) -> last == null ? RANDOM.nextInt() : last + 1);
        long header = FragmentHeader.of(nextHeader, id, true);
        if (parcel != null) {
            header = FragmentHeader.withParcel(header, parcel.parcelId(), parcel.hasMore());
        }
        byte[] headers = ByteBufUtil.getBytes(packet, start, dataAt - start);
        headers[chain.perFragmentNextHeaderAt() - start] = IpProtocol.FRAGMENT;

        ByteBuf data = fragmentablePart(packet, dataAt, header);
        try {
            List<ByteBuf> fragments = slices(ctx, headers, header, stride, data);
            tally.increment(FragrepCounter.MESSAGES_SENT);
            tally.add(FragrepCounter.BYTES_SENT, packet.readableBytes() - Ipv6Header.LENGTH);
            tally.add(FragrepCounter.FRAGMENTS_SENT, fragments.size());
            return fragments;
        } finally {
            data.release();
        }
    }

    private void checkLength(ByteBuf packet) {
        int length = packet.readableBytes();
        if (!Ipv6Header.isPresent(packet)) {
            throw new IllegalArgumentException("a ParcelPacket of " + length + " bytes holds no IPv6 packet");
        }
        if (length > MAX_PACKET) {
            throw new IllegalArgumentException("a packet of " + length + " bytes is a jumbogram, which cannot be"
                    + " fragmented (RFC 2675 section 3); the limit is " + MAX_PACKET);
        }
        int payloadLength = Ipv6Header.payloadLength(packet, packet.readerIndex());
        if (payloadLength != length - Ipv6Header.LENGTH) {
            throw new IllegalArgumentException("Payload Length is " + payloadLength + ", but "
                    + (length - Ipv6Header.LENGTH) + " bytes follow the IPv6 header");
        }
        if (integrityCheck && length > MAX_PACKET - IntegrityTrailer.LENGTH) {
            throw new IllegalArgumentException("a packet of " + length + " bytes leaves no room for the integrity"
                    + " check; the limit is " + (MAX_PACKET - IntegrityTrailer.LENGTH));
        }
    }

    private ByteBuf fragmentablePart(ByteBuf packet, int at, long header) {
        int length = packet.writerIndex() - at;
        if (!integrityCheck) {
            return packet.retainedSlice(at, length);
        }
        ByteBuf trailer = Unpooled.copyInt(IntegrityTrailer.compute(header, packet, at, length));
        return Unpooled.wrappedBuffer(packet.retainedSlice(at, length), trailer);
    }

    /** Builds all fragments in one buffer. */
    private static List<ByteBuf> slices(
            ChannelHandlerContext ctx, byte[] headers, long header, int stride, ByteBuf data) {
        int length = data.readableBytes();
        ByteBuf train = ctx.alloc().ioBuffer(Fragmenter.trainLength(headers.length, length, stride));
        try {
            Fragmenter.write(train, headers, header, stride, Fragmenter.NO_PREFIX, data, data.readerIndex(), length);
            int full = headers.length + FragmentHeader.LENGTH + stride;
            List<ByteBuf> fragments = new ArrayList<>(Fragmenter.fragmentCount(length, stride));
            while (train.isReadable()) {
                fragments.add(train.readRetainedSlice(Math.min(full, train.readableBytes())));
            }
            return fragments;
        } finally {
            train.release();
        }
    }

    /** The settings of a {@link FragmentEncoder}. */
    public static final class Builder {
        private int mtu = Ipv6Header.MIN_MTU;
        private @Nullable ToIntFunction<InetAddress> pathMtu;
        private boolean integrityCheck;

        private Builder() {
            NettyJars.check();
        }

        /**
         * Sets the size of the largest packet that leaves, 64 to 65575. The default is 1280, which every IPv6 link
         * carries. Less suits a tunnel over IPv4; only the first 128 fragments of a packet can be repaired.
         */
        public Builder mtu(int mtu) {
            this.mtu = SettingRange.check("mtu", mtu, 64, MAX_PACKET);
            return this;
        }

        /**
         * Lowers the MTU for each destination, though not below 1280, to what a function returns on the event loop:
         * {@code tracker::pathMtu} of a {@code PathMtuTracker}, for one. By default the MTU is the same for all.
         */
        public Builder pathMtu(ToIntFunction<InetAddress> pathMtu) {
            this.pathMtu = Objects.requireNonNull(pathMtu, "pathMtu");
            return this;
        }

        /**
         * Appends a CRC32C to each packet before cutting it, as the draft requires where the path may cross IPv4. Off
         * by default. Nothing on the wire announces it, so the receiver must set
         * {@link ReassemblyDecoder.Builder#integrityCheck} too.
         */
        public Builder integrityCheck(boolean integrityCheck) {
            this.integrityCheck = integrityCheck;
            return this;
        }

        /** Returns a new encoder, for one channel. */
        public FragmentEncoder build() {
            return new FragmentEncoder(this);
        }
    }
}
