package io.fragrep.message;

import java.net.InetSocketAddress;
import java.util.Objects;

/**
 * The user event for a peer that has proved a new address, as when its NAT has changed its port. It is the same peer as
 * before, and writes to its old address follow it.
 */
public final class PeerMovedEvent {
    private final InetSocketAddress peer;
    private final InetSocketAddress from;
    private final InetSocketAddress to;

    /** Makes the event. */
    public PeerMovedEvent(InetSocketAddress peer, InetSocketAddress from, InetSocketAddress to) {
        this.peer = Objects.requireNonNull(peer, "peer");
        this.from = Objects.requireNonNull(from, "from");
        this.to = Objects.requireNonNull(to, "to");
    }

    /** Returns the peer's first address, which its {@link PeerEvent}s go on giving. */
    public InetSocketAddress peer() {
        return peer;
    }

    /** Returns where it was. */
    public InetSocketAddress from() {
        return from;
    }

    /** Returns where it is now. */
    public InetSocketAddress to() {
        return to;
    }

    @Override
    public String toString() {
        return "PeerMovedEvent(" + from + " to " + to + ")";
    }
}
