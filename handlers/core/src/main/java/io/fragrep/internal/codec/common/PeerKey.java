package io.fragrep.internal.codec.common;

import java.net.Inet6Address;
import java.net.InetSocketAddress;

/** What tells peers apart in a map. Java's addresses ignore the zone, but each link has its own fe80::1 (RFC 4007). */
public final class PeerKey {
    private record Zoned(InetSocketAddress address, int zone) {}

    private PeerKey() {}

    public static boolean isSame(InetSocketAddress one, InetSocketAddress other) {
        return one == other || of(one).equals(of(other));
    }

    public static Object of(InetSocketAddress address) {
        return address.getAddress() instanceof Inet6Address six
                        && six.getScopeId() != 0
                        && (six.isLinkLocalAddress() || six.isMulticastAddress())
                ? new Zoned(address, six.getScopeId())
                : address;
    }
}
