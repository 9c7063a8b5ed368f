package io.fragrep.internal.ip;

import io.fragrep.internal.wire.Ipv6Address;
import java.security.SecureRandom;

/**
 * An inner address that stands for one UDP socket. A host's own address will not do: its sockets share it, and
 * neither a later fragment nor a report has a port to tell them apart by.
 */
public final class SocketAlias {
    /** fd9b:41c7:e25a::/48, a unique local prefix (RFC 4193). The other 80 bits are random. */
    private static final long PREFIX = 0xfd9b_41c7_e25aL;

    private static final SecureRandom RANDOM = new SecureRandom();

    private SocketAlias() {}

    public static Ipv6Address draw() {
        return new Ipv6Address(PREFIX << 16 | RANDOM.nextInt(1 << 16), RANDOM.nextLong());
    }

    public static boolean isOne(Ipv6Address address) {
        return address.high() >>> 16 == PREFIX;
    }
}
