package io.fragrep.tunnel;

import io.fragrep.internal.channel.IcmpErrors;
import io.fragrep.internal.channel.InnerAddresses;
import io.fragrep.internal.channel.PacedWriter;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.PeerTable;
import io.fragrep.internal.pipeline.HandlerOrder;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.wire.IpPacket;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Address;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.net.NoRouteToHostException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Carries one IP packet in each UDP datagram, so that the small handlers can run on an ordinary UDP channel.
 * It stands nearest the network, and needs no privileges and no socket options.
 *
 * <pre>{@code
 * pipeline.addLast(new IpOverUdpCodec(), new FragrepResponder(),
 *         FragmentEncoder.builder().integrityCheck(true).build(), // at both ends, if the path may cross IPv4
 *         ReassemblyDecoder.builder().integrityCheck(true).build(),
 *         new PtbSoftErrorEmitter(), new JumboUdpCodec(), app);
 * }</pre>
 *
 * <pre>
 * the next handler's ByteBuf                          | IPv6 or IPv4 packet |
 * the datagram                      | outer IP | UDP  | IPv6 or IPv4 packet |
 * </pre>
 *
 * <h2>Where a packet goes</h2>
 *
 * A connected channel sends every packet to its peer. An unconnected one answers: it remembers which socket each inner
 * source address came from, and sends the packets for that address there. The write of a packet for any other address
 * fails with a {@link NoRouteToHostException}.
 *
 * <p>An inner address belongs to the first socket that uses it, until that has been silent for the {@linkplain
 * Builder#peerTimeout timeout}. Meanwhile other sockets' packets from that address are dropped, and counted as {@link
 * FragrepCounter#SOURCES_REFUSED}. So are those of newcomers while the table is {@linkplain Builder#maxPeers full}.
 *
 * <h2>Rate</h2>
 *
 * Packets wait here so that they leave no faster than {@link Builder#maxRate}, and the channel is unwritable while more
 * wait than its high water mark. Reports and repairs count against the rate, and go first. Once 32 MiB wait, writes
 * fail. The rate does not adapt to the path; {@code FragrepCodec}'s does.
 *
 * <p>At a close, a disconnect or the codec's removal, what was flushed leaves at once, whatever the rate. The first two
 * wait up to a second for the socket to take it. Shutting the event loop down bypasses the pipeline, so close first.
 *
 * <h2>Faults</h2>
 *
 * A datagram that is not exactly one IP packet is dropped and counted. The ICMP errors that a connected socket reports
 * are only counted, and so is a failed write with a void promise. A {@code ByteBuf} that is no IP packet fails its
 * write with an {@link IllegalArgumentException}. Other types of message pass untouched.
 */
@HandlerOrder.Place(0)
public final class IpOverUdpCodec extends ChannelDuplexHandler {
    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final PeerTable peers;
    private final long bitsPerSecond;
    private final boolean offload;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private PacedWriter writer;

    /** True while an ICMPv6 message is being read. If it is a report, what is written meanwhile are its repairs. */
    private boolean answering;

    /** Creates a codec with the default settings. */
    public IpOverUdpCodec() {
        this(builder());
    }

    private IpOverUdpCodec(Builder builder) {
        peers = new PeerTable(builder.maxPeers, builder.peerTimeoutNanos);
        bitsPerSecond = builder.bitsPerSecond;
        offload = builder.offload;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of dropped datagrams, refused writes, segmented writes and socket errors. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        writer = new PacedWriter(ctx, offload, bitsPerSecond, tally);
        ctx.channel().attr(InnerAddresses.KEY).set(new InnerAddresses(ctx.channel(), peers, writer.timer()::now));
        HandlerOrder.check(ctx);
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        writer.timer().resume();
        ctx.fireChannelRegistered();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        writer.timer().suspend();
        ctx.fireChannelUnregistered();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        ctx.channel().attr(InnerAddresses.KEY).set(null);
        writer.stop();
        peers.clear();
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        if (!(msg instanceof DatagramPacket datagram)) {
            demand.passOn(ctx, msg);
            return;
        }
        ByteBuf packet;
        try {
            if (!admit(ctx, datagram)) {
                return;
            }
            // A copy, since the receive buffers are large and the next handler may keep this.
            ByteBuf content = datagram.content();
            packet = ctx.alloc().buffer(content.readableBytes()).writeBytes(content);
        } finally {
            datagram.release();
        }
        answering = isIcmpv6(packet);
        demand.passOn(ctx, packet);
        answering = false;
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        if (!(msg instanceof ByteBuf packet)) {
            ctx.write(msg, promise);
            return;
        }
        if (!IpPacket.isPresent(packet)) {
            String fault = "a ByteBuf of " + packet.readableBytes() + " bytes holds no IP packet";
            writer.refuse(packet, promise, new IllegalArgumentException(fault));
            return;
        }
        InetSocketAddress recipient = recipientOf(ctx, packet);
        if (recipient == null) {
            String fault = "the channel is not connected, and nothing has come lately from "
                    + IpPacket.destination(packet).toInet().getHostAddress();
            writer.refuse(packet, promise, new NoRouteToHostException(fault));
        } else {
            writer.write(packet, recipient, answering || isIcmpv6(packet), promise);
        }
    }

    @Override
    public void flush(ChannelHandlerContext ctx) {
        writer.flush();
        ctx.flush();
    }

    @Override
    public void disconnect(ChannelHandlerContext ctx, ChannelPromise promise) {
        writer.sendFlushedBefore(() -> ctx.disconnect(promise));
    }

    @Override
    public void close(ChannelHandlerContext ctx, ChannelPromise promise) {
        writer.sendFlushedBefore(() -> ctx.close(promise));
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
        if (IcmpErrors.isOne(cause, ctx.channel())) {
            tally.increment(FragrepCounter.SEND_ERRORS);
        } else {
            ctx.fireExceptionCaught(cause);
        }
    }

    private boolean admit(ChannelHandlerContext ctx, DatagramPacket datagram) {
        ByteBuf packet = datagram.content();
        InetSocketAddress sender = datagram.sender();
        if (!IpPacket.fills(packet)) {
            tally.increment(FragrepCounter.MALFORMED);
            return false;
        }
        Ipv6Address source = IpPacket.source(packet);
        // No reply can go to port 0 (RFC 768), and none is addressed to a source that is no single node.
        if (sender == null || sender.getPort() == 0 || !source.isSingleNode()) {
            return true;
        }
        if (peers.heard(source, sender, writer.timer().now()) || connectedTo(ctx) != null) {
            return true;
        }
        tally.increment(FragrepCounter.SOURCES_REFUSED);
        return false;
    }

    private @Nullable InetSocketAddress recipientOf(ChannelHandlerContext ctx, ByteBuf packet) {
        InetSocketAddress connected = connectedTo(ctx);
        if (connected != null) {
            return connected;
        }
        PeerTable.Peer peer =
                peers.find(IpPacket.destination(packet), writer.timer().now());
        return peer == null ? null : peer.outer();
    }

    private static @Nullable InetSocketAddress connectedTo(ChannelHandlerContext ctx) {
        return ctx.channel().remoteAddress() instanceof InetSocketAddress peer ? peer : null;
    }

    private static boolean isIcmpv6(ByteBuf packet) {
        return Ipv6Header.isPresent(packet) && Ipv6Header.nextHeader(packet, packet.readerIndex()) == IpProtocol.ICMPV6;
    }

    /** The settings of an {@link IpOverUdpCodec}. */
    public static final class Builder {
        private long bitsPerSecond;
        private int maxPeers = 16_384;
        private long peerTimeoutNanos = Duration.ofSeconds(60).toNanos();
        private boolean offload = true;

        private Builder() {
            NettyJars.check();
        }

        /**
         * Sets the most that the channel sends, to all peers together, from 8 kbit/s to 1 Tbit/s. It counts the inner
         * packets, repairs and reports included.
         *
         * <p>By default a socket sends what would fill its own receive buffer in 20 ms, so that a burst does not
         * overrun a peer on a host like this one. That is 1.7 Gbit/s with the 4 MiB that the codec asks for, and 85
         * Mbit/s where Linux's {@code net.core.rmem_max} is 212,992.
         */
        public Builder maxRate(long bitsPerSecond) {
            this.bitsPerSecond = SettingRange.check("maxRate", bitsPerSecond, 8_000L, 1_000_000_000_000L);
            return this;
        }

        /** Sets how many inner addresses are remembered. The default is 16,384. One socket can have 1,024 of them. */
        public Builder maxPeers(int maxPeers) {
            this.maxPeers = SettingRange.check("maxPeers", maxPeers, 1, 1 << 24);
            return this;
        }

        /**
         * Sets how long a silent peer is remembered, and keeps its inner address. The default is 60 seconds. A peer
         * that comes back from another port waits for so long.
         */
        public Builder peerTimeout(Duration peerTimeout) {
            peerTimeoutNanos = SettingRange.nanos("peerTimeout", peerTimeout);
            return this;
        }

        /** With false, UDP GSO and GRO stay off, so a capture shows each datagram as it is on the wire. */
        public Builder offload(boolean offload) {
            this.offload = offload;
            return this;
        }

        /** Returns a new codec, for one channel. */
        public IpOverUdpCodec build() {
            return new IpOverUdpCodec(this);
        }
    }
}
