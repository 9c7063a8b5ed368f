package io.fragrep.message;

/** Why the codec or a {@code CodelQueue} refused a message or gave it up. Later releases may add reasons. */
public enum UndeliveredReason {
    /** Refused: the message is larger than {@code maxMessageSize}. Or given up: it is larger than the peer's. */
    TOO_LARGE,
    /**
     * Refused: the peer's share of {@code maxSendMemory} is used up, or a {@code CodelQueue} is full. Or given up: the
     * peer does not answer, and another needed the memory.
     */
    QUEUE_FULL,
    /**
     * Refused: {@code maxPeers} other peers have messages under way. Or given up: the peer is at its own {@code maxPeers},
     * or its connection made way for another.
     */
    TOO_MANY_PEERS,
    /**
     * Given up unsent: it waited for longer than {@code maxQueueDelay}, or a {@code CodelQueue} picked it to signal
     * congestion.
     */
    QUEUE_TIMEOUT,
    /** Given up: the peer did not confirm it within the {@code deadline}. It may have arrived. */
    DEADLINE,
    /** Given up: either end closed, the peer restarted, or the codec was removed. It may have arrived. */
    CLOSED,
    /** Given up: the socket refused a part of a message that is not repaired. The cause is the socket's error. */
    SEND_FAILED,

    /**
     * Refused: the codec has no key for this recipient, which is a group or names a key that is not there. Or given up: its
     * key was withdrawn.
     */
    NO_KEY
}
