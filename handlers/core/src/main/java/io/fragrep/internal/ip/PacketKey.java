package io.fragrep.internal.ip;

import java.util.Comparator;

/** What the fragments of one packet have in common (RFC 8200 section 4.5). */
public record PacketKey(AddressPair addresses, int identification) implements Comparable<PacketKey> {
    private static final Comparator<PacketKey> ORDER =
            Comparator.comparing(PacketKey::addresses).thenComparingInt(PacketKey::identification);

    @Override
    public int compareTo(PacketKey other) {
        return ORDER.compare(this, other);
    }
}
