package io.fragrep.jumbo;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.pipeline.IcmpErrorSender;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.Icmpv6Error;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.JumboOption;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import org.jspecify.annotations.Nullable;

/**
 * Adds the Jumbo Payload option to outbound IPv6 packets with over 65,535 bytes of payload, and checks it on inbound
 * ones (RFC 2675 sections 2 and 3). It is for links whose MTU is over 65,575, and stands next to the network.
 *
 * <pre>{@code
 * pipeline.addLast(new JumboPayloadHandler(), new JumboUdpCodec(), new JumboTcpCodec());
 * }</pre>
 *
 * <pre>
 * | IPv6 | 100,000 octets |   becomes   | IPv6, Payload Length 0 | Hop-by-Hop: 100,008 | 100,000 octets |
 * </pre>
 *
 * <p>Outbound, the buffer's length counts, whatever Payload Length says. The option joins a Hop-by-Hop header that is
 * already there, and the payload is not copied. A packet that cannot be a jumbogram fails its write with an
 * {@link IllegalArgumentException}.
 *
 * <p>Inbound, a valid jumbogram passes unchanged, like any other packet. A bad one is dropped and counted, and is
 * answered with Parameter Problem unless it went to a multicast group:
 *
 * <table>
 *   <caption>Pointers are for a Hop-by-Hop header of eight octets</caption>
 *   <tr><th>Fault</th><th>Code</th><th>Pointer</th></tr>
 *   <tr><td>Payload Length 0 and a Hop-by-Hop header, but no option</td><td>0</td><td>4</td></tr>
 *   <tr><td>The option, and Payload Length not 0</td><td>0</td><td>42</td></tr>
 *   <tr><td>A jumbo length under 65,536</td><td>0</td><td>44</td></tr>
 *   <tr><td>The option and a Fragment header</td><td>0</td><td>48</td></tr>
 * </table>
 */
public final class JumboPayloadHandler extends ChannelDuplexHandler {
    /** With its headers, such a packet just fits in a buffer. */
    private static final int MAX_PAYLOAD = Integer.MAX_VALUE - Ipv6Header.LENGTH;

    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final IcmpErrorSender errors;
    private final boolean supported;
    private final int maxPayloadLength;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private LoopTimer clock;

    /** Creates a handler for jumbograms of any size that a buffer can hold. */
    public JumboPayloadHandler() {
        this(builder());
    }

    private JumboPayloadHandler(Builder builder) {
        errors = new IcmpErrorSender(builder.maxErrorsPerSecond, tally);
        supported = builder.supported;
        maxPayloadLength = builder.maxPayloadLength;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of dropped packets and of errors. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        clock = new LoopTimer(ctx, () -> {});
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        if (!(msg instanceof ByteBuf packet
                && Ipv6Header.isPresent(packet)
                && packet.readableBytes() > JumboOption.MAX_ORDINARY_PACKET)) {
            ctx.write(msg, promise);
            return;
        }
        int option = JumboOption.find(packet);
        String refusal = refusal(packet, option);
        if (refusal != null) {
            int length = packet.readableBytes();
            packet.release();
            tally.increment(FragrepCounter.MESSAGES_REFUSED);
            promise.tryFailure(new IllegalArgumentException("a packet of " + length + " bytes " + refusal));
        } else if (option == JumboOption.ABSENT) {
            ByteBuf start = ctx.alloc().buffer(Ipv6Header.LENGTH + JumboOption.GROWTH + 2);
            ByteBuf rest = packet.slice();
            JumboOption.insert(rest, start);
            ctx.write(ctx.alloc().compositeBuffer(2).addComponents(true, start, rest), promise);
        } else {
            ctx.write(packet, promise);
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        if (msg instanceof ByteBuf packet && Ipv6Header.isPresent(packet) && !accept(ctx, packet)) {
            packet.release();
        } else {
            demand.passOn(ctx, msg);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private @Nullable String refusal(ByteBuf packet, int option) {
        int payload = packet.readableBytes() - Ipv6Header.LENGTH;
        if (!supported) {
            return "needs jumbogram support, which is turned off";
        }
        if (payload + (option == JumboOption.ABSENT ? JumboOption.GROWTH : 0) > maxPayloadLength) {
            return "is over the maxPayloadLength of " + maxPayloadLength;
        }
        if (HeaderChain.ofWholeBuffer(packet).isFragment()) {
            return "has a Fragment header, which a jumbogram must not have (RFC 2675 section 3)";
        }
        if (option == JumboOption.ABSENT) {
            return JumboOption.hasRoom(packet) ? null : "has a full Hop-by-Hop header, with no room for the option";
        }
        return JumboOption.isWellFormed(packet, option) && JumboOption.packetLength(packet) == packet.readableBytes()
                ? null
                : "already has a Jumbo Payload option, which is malformed or gives another length";
    }

    private boolean accept(ChannelHandlerContext ctx, ByteBuf packet) {
        int option = JumboOption.find(packet);
        Icmpv6Error error = findError(packet, option);
        if (error != null) {
            tally.increment(FragrepCounter.MALFORMED);
            errors.send(ctx, error, packet, clock.now());
            return false;
        }
        if (option == JumboOption.ABSENT) {
            return true;
        }
        boolean wellFormed = JumboOption.isWellFormed(packet, option);
        if (wellFormed && JumboOption.value(packet, option) > maxPayloadLength) {
            tally.increment(FragrepCounter.OVERSIZED);
            return false;
        }
        if (!wellFormed
                || JumboOption.packetLength(packet) > packet.readableBytes()
                || HeaderChain.of(packet).end() == HeaderChain.End.TOO_LONG) {
            tally.increment(FragrepCounter.MALFORMED);
            return false;
        }
        return true;
    }

    /** The six errors of RFC 2675 section 3. */
    private @Nullable Icmpv6Error findError(ByteBuf packet, int option) {
        int start = packet.readerIndex();
        boolean lengthIsZero = Ipv6Header.payloadLength(packet, start) == 0;
        if (lengthIsZero && JumboOption.hasHopByHop(packet) && (option == JumboOption.ABSENT || !supported)) {
            return Icmpv6Error.erroneousField(Ipv6Header.PAYLOAD_LENGTH);
        }
        if (option == JumboOption.ABSENT) {
            return null;
        }
        if (!lengthIsZero) {
            return supported
                    ? Icmpv6Error.erroneousField(option - start)
                    : Icmpv6Error.unrecognizedOption(option - start);
        }
        if (JumboOption.isWellFormed(packet, option) && JumboOption.value(packet, option) <= Ipv6Header.MAX_PAYLOAD) {
            return Icmpv6Error.erroneousField(option + JumboOption.VALUE - start);
        }
        HeaderChain chain = HeaderChain.of(packet);
        return chain.isFragment() ? Icmpv6Error.erroneousField(chain.fragmentAt() - start) : null;
    }

    /** The settings of a {@link JumboPayloadHandler}. */
    public static final class Builder {
        private boolean supported = true;
        private int maxPayloadLength = MAX_PAYLOAD;
        private int maxErrorsPerSecond = IcmpErrorSender.DEFAULT_PER_SECOND;

        private Builder() {
            NettyJars.check();
        }

        /**
         * With {@code false}, acts as a node that does not know the option: writing a jumbogram fails, and one that is
         * received gets code 0 with pointer 4, or code 2 with pointer 42 if its Payload Length is not 0.
         */
        public Builder supported(boolean supported) {
            this.supported = supported;
            return this;
        }

        /**
         * Sets the largest Jumbo Payload Length in either direction, at least 65,536. The default is just under 2 GiB,
         * where a buffer ends. A claimed length never reserves memory.
         */
        public Builder maxPayloadLength(int maxPayloadLength) {
            this.maxPayloadLength =
                    SettingRange.check("maxPayloadLength", maxPayloadLength, Ipv6Header.MAX_PAYLOAD + 1, MAX_PAYLOAD);
            return this;
        }

        /** Sets the rate and the burst of ICMPv6 errors. The default is 10, and 0 turns them off. */
        public Builder maxErrorsPerSecond(int maxErrorsPerSecond) {
            this.maxErrorsPerSecond = IcmpErrorSender.checkRate(maxErrorsPerSecond);
            return this;
        }

        /** Returns a new handler, for one channel. */
        public JumboPayloadHandler build() {
            return new JumboPayloadHandler(this);
        }
    }
}
