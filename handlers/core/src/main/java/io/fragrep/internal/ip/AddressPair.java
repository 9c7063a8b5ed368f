package io.fragrep.internal.ip;

import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.Ipv6Address;
import java.util.Comparator;

/** The two ends of a fragmented packet. Identifications are unique within a pair (RFC 8200 section 4.5). */
public record AddressPair(Ipv6Address source, Ipv6Address destination) implements Comparable<AddressPair> {
    private static final Comparator<AddressPair> ORDER =
            Comparator.comparing(AddressPair::source).thenComparing(AddressPair::destination);

    public static AddressPair of(HeaderChain chain) {
        return new AddressPair(chain.source(), chain.finalDestination());
    }

    public AddressPair reversed() {
        return new AddressPair(destination, source);
    }

    /** Tells whether a report can travel back. One from each member of a group would be a storm. */
    public boolean isUnicast() {
        return source.isSingleNode() && destination.isSingleNode();
    }

    @Override
    public int compareTo(AddressPair other) {
        return ORDER.compare(this, other);
    }
}
