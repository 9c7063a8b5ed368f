package io.fragrep.jumbo;

import io.fragrep.internal.channel.InnerAddresses;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SplitWrite;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IpAddresses;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Address;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.JumboOption;
import io.fragrep.internal.wire.UdpHeader;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramPacket;
import java.net.Inet6Address;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * UDP over IPv6 for datagrams of any size (RFC 2675 section 4): {@link DatagramPacket}s toward the application, and
 * whole IPv6 packets toward the network.
 *
 * <pre>{@code
 * pipeline.addLast(new JumboPayloadHandler(), new JumboUdpCodec());
 * channel.writeAndFlush(new DatagramPacket(
 *         oneMegabyte, new InetSocketAddress("2001:db8::b", 7000), new InetSocketAddress("2001:db8::a", 7000)));
 * }</pre>
 *
 * <p>Outbound, UDP's Length is 0 if header and data exceed 65,535 bytes, and the checksum uses the true length. Such a
 * packet needs a {@link JumboPayloadHandler} nearer the network. Shorter ones suit a {@code FragmentEncoder} just as
 * well. A datagram without a sender comes from the {@linkplain Builder#localAddress local address}, or else from the
 * channel's. The write fails with an {@link IllegalArgumentException} if an address is missing or is not IPv6, or if
 * that default has no port.
 *
 * <p>After an {@code IpOverUdpCodec}, and without a local address, the application can name real sockets as on any UDP
 * channel, IPv4 ones included. Inside the datagrams the channel's own socket then goes by a random IPv6 address, which
 * the codec at the other end shows as the socket that it came from.
 *
 * <p>Inbound, a Length of 0 is derived from the IP layer. A datagram with an impossible length, or a checksum that is
 * wrong or 0, is dropped and counted. Fragments, IPv4 and other protocols pass untouched. No payload is copied.
 */
public final class JumboUdpCodec extends ChannelDuplexHandler {
    private static final int HEADERS = Ipv6Header.LENGTH + UdpHeader.LENGTH;

    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final @Nullable InetSocketAddress localAddress;

    /** Creates a codec for all addresses and ports. */
    public JumboUdpCodec() {
        this(builder());
    }

    private JumboUdpCodec(Builder builder) {
        localAddress = builder.localAddress;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of datagrams sent, delivered and dropped. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        if (msg instanceof DatagramPacket datagram) {
            SplitWrite.write(ctx, msg, promise, tally, () -> List.of(encode(ctx, datagram)));
        } else {
            ctx.write(msg, promise);
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        if (!(msg instanceof ByteBuf packet && Ipv6Header.isPresent(packet))) {
            demand.passOn(ctx, msg);
            return;
        }
        HeaderChain chain = HeaderChain.of(packet);
        if (!chain.carries(IpProtocol.UDP) || isForAnotherPort(packet, chain)) {
            demand.passOn(ctx, msg);
            return;
        }
        DatagramPacket datagram;
        try {
            datagram = decode(packet, chain, innerAddresses(ctx));
        } finally {
            packet.release();
        }
        if (datagram != null) {
            demand.passOn(ctx, datagram);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private ByteBuf encode(ChannelHandlerContext ctx, DatagramPacket datagram) {
        InnerAddresses inner = innerAddresses(ctx);
        SocketAddress from = datagram.sender();
        if (inner != null) {
            from = inner.source(datagram.sender(), datagram.recipient());
        } else if (from == null) {
            from = localAddress != null ? localAddress : ctx.channel().localAddress();
        }
        InetSocketAddress sender = requireIpv6("sender", from);
        if (datagram.sender() == null && sender.getPort() == 0) {
            // A raw channel's address has no port, and no reply could come back.
            throw new IllegalArgumentException(
                    "the datagram names no sender, and " + sender + " has no port: set localAddress");
        }
        InetSocketAddress recipient = requireIpv6(
                "recipient", inner != null ? inner.destination(datagram.recipient()) : datagram.recipient());
        ByteBuf data = datagram.content();
        int length = data.readableBytes();
        if (length > Integer.MAX_VALUE - HEADERS - JumboOption.GROWTH) {
            throw new IllegalArgumentException(length + " bytes and their headers do not fit in a buffer");
        }
        ByteBuf headers = ctx.alloc().buffer(HEADERS);
        Ipv6Header.writeStart(headers, JumboOption.payloadLengthField(UdpHeader.LENGTH + length), IpProtocol.UDP);
        headers.writeBytes(sender.getAddress().getAddress())
                .writeBytes(recipient.getAddress().getAddress());
        UdpHeader.write(headers, sender.getPort(), recipient.getPort(), data);
        tally.increment(FragrepCounter.MESSAGES_SENT);
        tally.add(FragrepCounter.BYTES_SENT, length);
        return ctx.alloc().compositeBuffer(2).addComponents(true, headers, data.retain());
    }

    private boolean isForAnotherPort(ByteBuf packet, HeaderChain chain) {
        return localAddress != null
                && chain.upperLayerLength() >= UdpHeader.LENGTH
                && packet.getUnsignedShort(chain.upperLayerAt() + UdpHeader.DESTINATION_PORT) != localAddress.getPort();
    }

    private @Nullable DatagramPacket decode(ByteBuf packet, HeaderChain chain, @Nullable InnerAddresses inner) {
        int at = chain.upperLayerAt();
        int length = UdpHeader.datagramLength(packet, at, chain.claimedUpperLayerLength());
        if (length < 0) {
            tally.increment(FragrepCounter.MALFORMED);
            return null;
        }
        // RFC 8200 section 8.1: over IPv6 the checksum is not optional.
        if (packet.getShort(at + UdpHeader.CHECKSUM) == 0 || chain.checksum(length) != 0) {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
            return null;
        }
        tally.increment(FragrepCounter.MESSAGES_DELIVERED);
        tally.add(FragrepCounter.BYTES_DELIVERED, length - UdpHeader.LENGTH);
        ByteBuf data = packet.retainedSlice(at + UdpHeader.LENGTH, length - UdpHeader.LENGTH);
        InetSocketAddress to = socketAddress(packet, chain.finalDestinationAt(), at + UdpHeader.DESTINATION_PORT);
        InetSocketAddress from =
                socketAddress(packet, packet.readerIndex() + Ipv6Header.SOURCE, at + UdpHeader.SOURCE_PORT);
        return inner != null ? inner.received(data, to, from) : new DatagramPacket(data, to, from);
    }

    private static InetSocketAddress socketAddress(ByteBuf packet, int addressAt, int portAt) {
        return new InetSocketAddress(
                IpAddresses.read(packet, addressAt, Ipv6Address.LENGTH), packet.getUnsignedShort(portAt));
    }

    private @Nullable InnerAddresses innerAddresses(ChannelHandlerContext ctx) {
        return localAddress == null ? ctx.channel().attr(InnerAddresses.KEY).get() : null;
    }

    private static InetSocketAddress requireIpv6(String name, @Nullable SocketAddress address) {
        if (address instanceof InetSocketAddress inet
                && inet.getAddress() instanceof Inet6Address ipv6
                && !ipv6.isAnyLocalAddress()) {
            return inet;
        }
        throw new IllegalArgumentException(
                name + ": " + address + " (expected: a resolved IPv6 address that is not the wildcard)");
    }

    /** The settings of a {@link JumboUdpCodec}. */
    public static final class Builder {
        private @Nullable InetSocketAddress localAddress;

        private Builder() {
            NettyJars.check();
        }

        /**
         * Sets the sender of datagrams that name none. The codec then decodes only what comes to that port, and passes
         * other UDP packets on untouched.
         */
        public Builder localAddress(InetSocketAddress localAddress) {
            this.localAddress = requireIpv6("localAddress", localAddress);
            return this;
        }

        /** Returns a new codec, for one channel. */
        public JumboUdpCodec build() {
            return new JumboUdpCodec(this);
        }
    }
}
