package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.UnknownHostException;

/** Reads addresses as the JDK's. An IPv4-mapped address in an IPv6 header stays an IPv6 address. */
public final class IpAddresses {
    public static final int NO_ZONE = 0;

    private static final int NO_SCOPE = -1;

    private IpAddresses() {}

    /** Where an IPv6 or IPv4 packet is going, past any Routing header. */
    public static InetAddress finalDestination(ByteBuf packet) {
        return Ipv6Header.isPresent(packet)
                ? read(packet, HeaderChain.of(packet).finalDestinationAt(), Ipv6Address.LENGTH)
                : read(packet, packet.readerIndex() + Ipv4Header.DESTINATION, 4);
    }

    /** Returns the index of the link that a link-local address is on (RFC 4007), which {@code equals} ignores. */
    public static int zoneOf(InetAddress address) {
        return address instanceof Inet6Address six && six.isLinkLocalAddress() ? six.getScopeId() : NO_ZONE;
    }

    /** Reads an address of 4 or 16 octets. */
    public static InetAddress read(ByteBuf packet, int at, int length) {
        byte[] octets = ByteBufUtil.getBytes(packet, at, length);
        try {
            return length == 4 ? InetAddress.getByAddress(octets) : Inet6Address.getByAddress(null, octets, NO_SCOPE);
        } catch (UnknownHostException wrongLength) {
            throw new IllegalArgumentException("no address has " + length + " octets", wrongLength);
        }
    }
}
