package io.fragrep.message;

import java.net.InetSocketAddress;
import java.util.Objects;

/**
 * The user event for a peer that appears, stops answering or closes. A server can use it to end a subscription:
 *
 * <pre>{@code
 * if (event instanceof PeerEvent change && change.kind() != PeerEvent.Kind.APPEARED) {
 *     subscribers.remove(change.peer());
 * }
 * }</pre>
 */
public final class PeerEvent {
    /** What happened. Later releases may add kinds. */
    public enum Kind {
        /** The peer has sent a message or an answer, for the first time or after it was lost or closed. */
        APPEARED,
        /**
         * The peer has ignored what was sent to it for over a second. Its messages wait for it until their time runs
         * out. A peer that is not being written to is never found to be lost.
         */
        LOST,
        /** The connection has ended: the peer has closed or restarted, its key was withdrawn, or its channel has closed. */
        CLOSED
    }

    private final InetSocketAddress peer;
    private final Kind kind;

    /** Makes the event. */
    public PeerEvent(InetSocketAddress peer, Kind kind) {
        this.peer = Objects.requireNonNull(peer, "peer");
        this.kind = Objects.requireNonNull(kind, "kind");
    }

    /** Returns the address at which the peer first appeared, even if it has moved since. */
    public InetSocketAddress peer() {
        return peer;
    }

    /** Returns what happened. */
    public Kind kind() {
        return kind;
    }

    @Override
    public String toString() {
        return "PeerEvent(" + peer + " " + kind + ")";
    }
}
