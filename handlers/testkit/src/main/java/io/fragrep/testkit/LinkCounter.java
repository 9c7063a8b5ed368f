package io.fragrep.testkit;

/**
 * What became of the packets in one direction. Once none is in flight, {@code OFFERED + DUPLICATED} equals
 * {@code LOST + OVERSIZED + OVERFLOWED + UNDELIVERABLE + DELIVERED}. Later releases may add counters.
 */
public enum LinkCounter {
    /** Handed to the network. Each segment of a GSO batch is one packet. */
    OFFERED,
    /** Lost at random, or picked by {@code dropIf}. */
    LOST,
    /** Dropped as larger than the MTU. */
    OVERSIZED,
    /** Dropped because the queue of a rate limit, or the receive buffer of a host, was full, or by a policer. */
    OVERFLOWED,
    /** Extra copies that the network made. */
    DUPLICATED,
    /** Had a bit flipped, and travelled on. */
    CORRUPTED,
    /** Had nowhere to go: nobody has the recipient's address, the channel is closed, or the socket refused it. */
    UNDELIVERABLE,
    /** Given to a pipeline in virtual time, or written to the socket under a {@link BadNetwork}. */
    DELIVERED
}
