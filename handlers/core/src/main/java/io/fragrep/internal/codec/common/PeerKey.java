package io.fragrep.internal.codec.common;

import io.fragrep.message.KeyedAddress;
import java.net.Inet6Address;
import java.net.InetSocketAddress;

/** What tells peers apart in a map. Java's addresses ignore the zone, but each link has its own fe80::1 (RFC 4007). They ignore the key's name too, and two keys at one address are two peers. */
public final class PeerKey {
    private record Zoned(InetSocketAddress address, int zone) {}

    private record Named(Object place, String keyName) {}

    private PeerKey() {}

    public static boolean isSame(InetSocketAddress one, InetSocketAddress other) {
        return one == other || of(one).equals(of(other));
    }

    /** Tells whether two addresses are the same, whatever keys they name. */
    public static boolean isSamePlace(InetSocketAddress one, InetSocketAddress other) {
        return one == other || placeOf(one).equals(placeOf(other));
    }

    public static Object of(InetSocketAddress address) {
        return address instanceof KeyedAddress keyed ? new Named(placeOf(address), keyed.keyName()) : placeOf(address);
    }

    private static Object placeOf(InetSocketAddress address) {
        return address.getAddress() instanceof Inet6Address six
                        && six.getScopeId() != 0
                        && (six.isLinkLocalAddress() || six.isMulticastAddress())
                ? new Zoned(address, six.getScopeId())
                : address;
    }
}
