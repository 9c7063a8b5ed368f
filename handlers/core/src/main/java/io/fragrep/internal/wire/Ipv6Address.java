package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.net.InetAddress;
import java.util.Comparator;

/** An IPv6 address as a map key. It is comparable, so that addresses chosen to collide cannot make a map slow. */
public record Ipv6Address(long high, long low) implements Comparable<Ipv6Address> {
    public static final int LENGTH = 16;

    private static final Comparator<Ipv6Address> ORDER =
            Comparator.comparingLong(Ipv6Address::high).thenComparingLong(Ipv6Address::low);

    public static Ipv6Address read(ByteBuf packet, int at) {
        return new Ipv6Address(packet.getLong(at), packet.getLong(at + 8));
    }

    /** Reads an IPv4 address as the IPv4-mapped one (RFC 4291 section 2.5.5.2). */
    public static Ipv6Address readIpv4(ByteBuf packet, int at) {
        return new Ipv6Address(0, 0xFFFFL << 32 | packet.getUnsignedInt(at));
    }

    /** Takes an address of either version. */
    public static Ipv6Address of(InetAddress address) {
        ByteBuf octets = Unpooled.wrappedBuffer(address.getAddress());
        return octets.capacity() == LENGTH ? read(octets, 0) : readIpv4(octets, 0);
    }

    /** Returns an {@code Inet6Address}, even for an IPv4-mapped address. */
    public InetAddress toInet() {
        return IpAddresses.read(
                Unpooled.wrappedBuffer(new byte[LENGTH]).setLong(0, high).setLong(8, low), 0, LENGTH);
    }

    public void write(ByteBuf out) {
        out.writeLong(high).writeLong(low);
    }

    /** Tells whether the address is neither multicast nor unspecified (RFC 4291 section 2.4). */
    public boolean isSingleNode() {
        return high >>> 56 != 0xFF && (high | low) != 0;
    }

    @Override
    public int compareTo(Ipv6Address other) {
        return ORDER.compare(this, other);
    }
}
