package io.fragrep.internal.codec;

import io.fragrep.internal.codec.send.Backlog;
import io.fragrep.internal.wire.Notice;
import io.fragrep.message.UndeliveredReason;

/** Why a connection has ended, what its peer is told, and what becomes of its unconfirmed messages. */
public enum Ending {
    CLOSED_HERE(Notice.CLOSED, UndeliveredReason.CLOSED, "the peer's channel was closed"),
    LEAVING(Notice.LEAVING, UndeliveredReason.CLOSED, Backlog.CLOSED),
    /** The codec has stopped with no time to tell anybody. */
    STOPPED(Notice.LEAVING, UndeliveredReason.CLOSED, Backlog.CLOSED),
    CLOSED_BY_PEER(Notice.CLOSED, UndeliveredReason.CLOSED, "the peer has closed the connection"),
    PEER_LEFT(Notice.CLOSED, UndeliveredReason.CLOSED, "the peer has closed its channel"),
    RESET(Notice.UNKNOWN, UndeliveredReason.CLOSED, "the peer has restarted, or has given the connection up"),
    TIMED_OUT(Notice.TIMED_OUT, UndeliveredReason.DEADLINE, "the peer has been silent for too long"),
    REFUSED(
            Notice.CLOSED,
            UndeliveredReason.TOO_MANY_PEERS,
            "the peer is at its maxPeers, or at the half that one IP address may have"),
    EVICTED(Notice.FULL, UndeliveredReason.TOO_MANY_PEERS, "another key needed the connection's place"),
    FORGOTTEN(Notice.UNKNOWN, UndeliveredReason.TOO_MANY_PEERS, "the peer is lost, and another needed its place"),
    KEY_WITHDRAWN(Notice.CLOSED, UndeliveredReason.NO_KEY, "its key was withdrawn");

    public final String why;

    final Notice notice;
    final UndeliveredReason reason;

    Ending(Notice notice, UndeliveredReason reason, String why) {
        this.notice = notice;
        this.reason = reason;
        this.why = why;
    }

    /** What a notice from the peer means at this end. */
    static Ending of(Notice notice) {
        return switch (notice) {
            case LEAVING -> PEER_LEFT;
            case FULL -> REFUSED;
            case UNKNOWN, TIMED_OUT -> RESET;
            default -> CLOSED_BY_PEER;
        };
    }

    /** Tells whether the peer has to be told. */
    boolean isOurChoice() {
        return this == CLOSED_HERE || this == LEAVING || this == EVICTED;
    }

    /** Tells whether the peer may know nothing of it, and go on sending. */
    boolean isOneSided() {
        return this == RESET || this == TIMED_OUT || this == FORGOTTEN;
    }
}
