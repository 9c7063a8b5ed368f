package io.fragrep.filter;

import io.fragrep.internal.wire.IpAddresses;
import io.fragrep.internal.wire.Ipv6Address;
import io.netty.util.NetUtil;
import java.net.InetAddress;
import java.net.UnknownHostException;

/** A prefix on one link or all, and one port or all. IPv4 is mapped, as a dual-stack socket may report it. */
record AllowedRange(Ipv6Address prefix, int bits, int zone, int port) {
    private static final int ANY_PORT = 0;
    private static final int MAPPED_BITS = 96;
    private static final Ipv6Address MAPPED = new Ipv6Address(0, 0xFFFFL << 32);

    AllowedRange(InetAddress prefix, int bits, int port) {
        this(Ipv6Address.of(prefix), bits, IpAddresses.zoneOf(prefix), port);
    }

    static AllowedRange parse(String cidr) {
        int slash = cidr.indexOf('/');
        String literal = slash < 0 ? cidr : cidr.substring(0, slash);
        byte[] address = NetUtil.createByteArrayFromIpAddressString(literal);
        if (address == null) {
            throw new IllegalArgumentException(
                    "'" + cidr + "' is not an IP address, or a prefix such as 192.0.2.0/24 or 2001:db8::/32");
        }
        int most = 8 * address.length;
        String length = slash < 0 ? Integer.toString(most) : cidr.substring(slash + 1);
        if (!length.matches("[0-9]{1,3}") || Integer.parseInt(length) > most) {
            throw new IllegalArgumentException("the prefix length in '" + cidr + "' must be from 0 to " + most);
        }
        try {
            InetAddress prefix =
                    literal.contains("%") ? InetAddress.getByName(literal) : InetAddress.getByAddress(address);
            return new AllowedRange(prefix, 128 - most + Integer.parseInt(length), ANY_PORT);
        } catch (UnknownHostException noSuchLink) {
            throw new IllegalArgumentException("the zone in '" + cidr + "' names no link that has IPv6", noSuchLink);
        }
    }

    boolean contains(Ipv6Address sender, int senderZone, int senderPort) {
        return (port == ANY_PORT || port == senderPort)
                && (zone == IpAddresses.NO_ZONE || zone == senderZone)
                // An IPv6 prefix such as ::/0 says nothing of IPv4.
                && (bits >= MAPPED_BITS || commonBits(sender, MAPPED) < MAPPED_BITS)
                && commonBits(sender, prefix) >= bits;
    }

    private static int commonBits(Ipv6Address a, Ipv6Address b) {
        int high = Long.numberOfLeadingZeros(a.high() ^ b.high());
        return high < Long.SIZE ? high : high + Long.numberOfLeadingZeros(a.low() ^ b.low());
    }
}
