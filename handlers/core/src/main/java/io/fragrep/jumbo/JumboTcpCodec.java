package io.fragrep.jumbo;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SplitWrite;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.JumboOption;
import io.fragrep.internal.wire.TcpHeader;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import java.util.List;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/**
 * The checksum and the urgent pointer of TCP segments of any size over IPv6 (RFC 2675 section 5). It serves a TCP
 * implementation further up the pipeline, which reads and writes whole IPv6 packets; it keeps no connection state.
 *
 * <pre>{@code
 * pipeline.addLast(new JumboPayloadHandler(), new JumboTcpCodec(), myTcp);
 * channel.write(first);                                       // gets its length and its checksum
 * channel.writeAndFlush(new UrgentSegment(second, 100_000));  // gets URG and an Urgent Pointer as well
 * OptionalInt urgent = JumboTcpCodec.urgentOffset(received);
 * }</pre>
 *
 * <table>
 *   <caption>What an {@link UrgentSegment} becomes</caption>
 *   <tr><th>Offset</th><th>Urgent Pointer</th></tr>
 *   <tr><td>Under 65,535</td><td>the offset</td></tr>
 *   <tr><td>Else, at or past the end of the data</td><td>65535</td></tr>
 *   <tr><td>Else</td><td>two segments, split at the offset: 65535 in the first, and 0 in the second</td></tr>
 * </table>
 *
 * <p>Inbound, a segment with a wrong checksum or an impossible length is dropped and counted, and a good one passes
 * unchanged. Fragments, IPv4 and other protocols pass untouched. No payload is copied.
 */
public final class JumboTcpCodec extends ChannelDuplexHandler {
    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();

    /** Creates a codec. It has no settings. */
    public JumboTcpCodec() {
        NettyJars.check();
    }

    /**
     * Returns the distance from a received segment's sequence number to its urgent pointer, or nothing without URG. A
     * field of 65535 stands for the length of the data.
     *
     * @throws IllegalArgumentException if the buffer is no IPv6 packet with a whole TCP segment
     */
    public static OptionalInt urgentOffset(ByteBuf packet) {
        HeaderChain chain = Ipv6Header.isPresent(packet) ? HeaderChain.of(packet) : null;
        if (chain == null
                || !chain.carries(IpProtocol.TCP)
                || !TcpHeader.isPresent(packet, chain.upperLayerAt(), chain.claimedUpperLayerLength())) {
            throw noSegment(packet);
        }
        int at = chain.upperLayerAt();
        if (!TcpHeader.has(packet, at, TcpHeader.URG)) {
            return OptionalInt.empty();
        }
        int field = packet.getUnsignedShort(at + TcpHeader.URGENT_POINTER);
        int dataLength = chain.claimedUpperLayerLength() - TcpHeader.length(packet, at);
        return OptionalInt.of(field == TcpHeader.BEYOND ? dataLength : field);
    }

    /** Returns the counters of dropped segments and refused writes. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        if (msg instanceof UrgentSegment urgent) {
            SplitWrite.write(ctx, msg, promise, tally, () -> encode(ctx, urgent.content(), urgent));
        } else if (msg instanceof ByteBuf packet && isTcp(packet)) {
            SplitWrite.write(ctx, msg, promise, tally, () -> encode(ctx, packet, null));
        } else {
            ctx.write(msg, promise);
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        if (msg instanceof ByteBuf packet && Ipv6Header.isPresent(packet) && !accept(packet)) {
            packet.release();
        } else {
            demand.passOn(ctx, msg);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private boolean accept(ByteBuf packet) {
        HeaderChain chain = HeaderChain.of(packet);
        if (!chain.carries(IpProtocol.TCP)) {
            return true;
        }
        int length = chain.claimedUpperLayerLength();
        if (!TcpHeader.isPresent(packet, chain.upperLayerAt(), length)) {
            tally.increment(FragrepCounter.MALFORMED);
            return false;
        }
        if (chain.checksum(length) != 0) {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
            return false;
        }
        return true;
    }

    private static List<ByteBuf> encode(ChannelHandlerContext ctx, ByteBuf packet, @Nullable UrgentSegment urgent) {
        HeaderChain chain = isTcp(packet) ? HeaderChain.ofWholeBuffer(packet) : null;
        if (chain == null || !TcpHeader.isPresent(packet, chain.upperLayerAt(), chain.upperLayerLength())) {
            throw noSegment(packet);
        }
        int tcp = chain.upperLayerAt() - packet.readerIndex();
        int headersLength = tcp + TcpHeader.length(packet, chain.upperLayerAt());
        ByteBuf data = packet.slice().skipBytes(headersLength);
        ByteBuf first = ctx.alloc().buffer(headersLength).writeBytes(packet, packet.readerIndex(), headersLength);
        if (urgent == null) {
            return List.of(seal(ctx, first, tcp, data));
        }
        int offset = urgent.urgentOffset();
        TcpHeader.changeFlags(first, tcp, TcpHeader.URG, 0);
        first.setShort(tcp + TcpHeader.URGENT_POINTER, Math.min(offset, TcpHeader.BEYOND));
        if (offset < TcpHeader.BEYOND || offset >= data.readableBytes()) {
            return List.of(seal(ctx, first, tcp, data));
        }
        // RFC 2675 section 5.2: the first piece ends just before the data that the pointer names.
        int cut = TcpHeader.has(first, tcp, TcpHeader.SYN) ? offset - 1 : offset; // A SYN has a sequence number too.
        ByteBuf second = first.copy()
                .setInt(tcp + TcpHeader.SEQUENCE, first.getInt(tcp + TcpHeader.SEQUENCE) + offset)
                .setShort(tcp + TcpHeader.URGENT_POINTER, 0);
        TcpHeader.changeFlags(first, tcp, 0, TcpHeader.FIN | TcpHeader.PSH);
        TcpHeader.changeFlags(second, tcp, 0, TcpHeader.SYN | TcpHeader.CWR);
        return List.of(seal(ctx, first, tcp, data.readSlice(cut)), seal(ctx, second, tcp, data));
    }

    /** Joins headers and data, and fills in the length and the checksum. */
    private static ByteBuf seal(ChannelHandlerContext ctx, ByteBuf headers, int tcpBefore, ByteBuf data) {
        int tcp = tcpBefore
                - JumboOption.setPayloadLength(
                        headers, headers.readableBytes() - Ipv6Header.LENGTH + data.readableBytes());
        headers.setShort(tcp + TcpHeader.CHECKSUM, 0);
        ByteBuf packet = ctx.alloc().compositeBuffer(2).addComponents(true, headers, data.retainedSlice());
        HeaderChain chain = HeaderChain.ofWholeBuffer(packet);
        headers.setShort(tcp + TcpHeader.CHECKSUM, chain.checksum(chain.upperLayerLength()));
        return packet;
    }

    private static boolean isTcp(ByteBuf packet) {
        return Ipv6Header.isPresent(packet) && HeaderChain.ofWholeBuffer(packet).carries(IpProtocol.TCP);
    }

    private static IllegalArgumentException noSegment(ByteBuf packet) {
        return new IllegalArgumentException(
                "a buffer of " + packet.readableBytes() + " bytes holds no IPv6 packet with a whole TCP header");
    }
}
