package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;

/** Lowers the MSS option in an IP packet that holds a SYN, so that the segments it invites fit an MTU. */
public final class TcpMss {
    public static final int IPV6_HEADERS = Ipv6Header.LENGTH + TcpHeader.MIN_LENGTH;

    private static final int IPV4_HEADERS = Ipv4Header.MIN_LENGTH + TcpHeader.MIN_LENGTH;

    private TcpMss() {}

    /** Takes over any bytes, and returns them or a changed copy. */
    public static ByteBuf clamp(ByteBufAllocator allocator, ByteBuf packet, int mtu) {
        if (Ipv6Header.isPresent(packet)) {
            HeaderChain chain = HeaderChain.of(packet);
            if (chain.reaches(IpProtocol.TCP) && !chain.isAuthenticated()) {
                return clamp(allocator, packet, chain.upperLayerAt(), chain.upperLayerLength(), mtu - IPV6_HEADERS);
            }
        } else if (Ipv4Header.isPresent(packet)
                && Ipv4Header.protocol(packet) == IpProtocol.TCP
                && Ipv4Header.isFirst(packet)) {
            return clamp(
                    allocator,
                    packet,
                    Ipv4Header.payloadAt(packet),
                    Ipv4Header.payloadLength(packet),
                    mtu - IPV4_HEADERS);
        }
        return packet;
    }

    private static ByteBuf clamp(ByteBufAllocator allocator, ByteBuf packet, int at, int segmentLength, int limit) {
        if (!TcpHeader.isPresent(packet, at, segmentLength)
                || !TcpHeader.has(packet, at, TcpHeader.SYN)
                || TcpHeader.isAuthenticated(packet, at)
                || TcpHeader.findMssOver(packet, at, limit) == TcpHeader.NO_OPTION) {
            return packet;
        }
        // The buffer may be read-only or shared, and SYNs are few.
        int tcp = at - packet.readerIndex();
        ByteBuf copy;
        try {
            copy = allocator
                    .buffer(packet.readableBytes())
                    .writeBytes(packet, packet.readerIndex(), packet.readableBytes());
        } finally {
            packet.release();
        }
        for (int mss; (mss = TcpHeader.findMssOver(copy, tcp, limit)) != TcpHeader.NO_OPTION; ) {
            TcpHeader.rewrite(copy, tcp, mss, limit);
        }
        return copy;
    }
}
