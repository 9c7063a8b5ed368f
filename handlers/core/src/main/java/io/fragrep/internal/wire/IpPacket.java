package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/** What is asked of IPv6 and IPv4 packets alike. A packet may be cut short, as one that an error quotes is. */
public final class IpPacket {
    private IpPacket() {}

    public static boolean isPresent(ByteBuf packet) {
        return Ipv6Header.isPresent(packet) || Ipv4Header.isPresent(packet);
    }

    /** Tells whether the readable bytes are one packet that is no jumbogram, with a valid header and nothing more. */
    public static boolean fills(ByteBuf packet) {
        if (Ipv6Header.isPresent(packet)) {
            return Ipv6Header.LENGTH + Ipv6Header.payloadLength(packet, packet.readerIndex()) == packet.readableBytes();
        }
        return Ipv4Header.isPresent(packet)
                && Ipv4Header.isValid(packet)
                && Ipv4Header.totalLength(packet) == packet.readableBytes();
    }

    /** The Source Address, IPv4-mapped if need be. */
    public static Ipv6Address source(ByteBuf packet) {
        return address(packet, Ipv6Header.SOURCE, Ipv4Header.SOURCE);
    }

    /** The Destination Address, IPv4-mapped if need be. */
    public static Ipv6Address destination(ByteBuf packet) {
        return address(packet, Ipv6Header.DESTINATION, Ipv4Header.DESTINATION);
    }

    private static Ipv6Address address(ByteBuf packet, int inIpv6, int inIpv4) {
        return Ipv6Header.isPresent(packet)
                ? Ipv6Address.read(packet, packet.readerIndex() + inIpv6)
                : Ipv6Address.readIpv4(packet, packet.readerIndex() + inIpv4);
    }

    /** The length by its own header. */
    public static long claimedLength(ByteBuf packet) {
        return Ipv6Header.isPresent(packet) ? JumboOption.packetLength(packet) : Ipv4Header.totalLength(packet);
    }

    /** The size below which no soft error asks the packet's source to go. */
    public static int smallestAdvice(ByteBuf packet) {
        return Ipv6Header.isPresent(packet) ? Ipv6Header.MIN_MTU : Ipv4Header.MIN_REASSEMBLY;
    }

    /** Returns the packet inside an IPv6 tunnel packet (RFC 2473) or its first fragment, as a slice; or null. */
    public static @Nullable ByteBuf encapsulated(ByteBuf packet) {
        if (!Ipv6Header.isPresent(packet)) {
            return null;
        }
        HeaderChain chain = HeaderChain.of(packet);
        if (!chain.reaches(IpProtocol.IPV6) && !chain.reaches(IpProtocol.IPV4)) {
            return null;
        }
        ByteBuf inner = packet.slice(chain.upperLayerAt(), chain.upperLayerLength());
        return isPresent(inner) ? inner : null;
    }

    /** The octets that a tunnel has put before the packet inside, not counting a Fragment header. */
    public static int encapsulationLength(ByteBuf tunnelPacket) {
        HeaderChain chain = HeaderChain.of(tunnelPacket);
        return chain.upperLayerAt() - tunnelPacket.readerIndex() - (chain.isFragment() ? FragmentHeader.LENGTH : 0);
    }
}
