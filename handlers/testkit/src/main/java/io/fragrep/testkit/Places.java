package io.fragrep.testkit;

import java.net.Inet6Address;
import java.net.InetSocketAddress;

/** Compares addresses. Java ignores the zone, but each link has its own {@code fe80::1} (RFC 4007). */
final class Places {
    private static final int ANY_ZONE = 0;

    private Places() {}

    /** Tells whether two addresses can name one socket. An address without a zone is on every link. */
    static boolean match(InetSocketAddress one, InetSocketAddress other) {
        return one.equals(other) && (zone(one) == zone(other) || zone(one) == ANY_ZONE || zone(other) == ANY_ZONE);
    }

    private static int zone(InetSocketAddress address) {
        return address.getAddress() instanceof Inet6Address six && six.isLinkLocalAddress()
                ? six.getScopeId()
                : ANY_ZONE;
    }
}
