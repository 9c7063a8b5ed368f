package io.fragrep.rate;

/**
 * What one report, or one loss timer, told the sender. It is valid only during the call that passes it. Bytes are those
 * of whole UDP payloads, and points in time are to be compared by subtraction. Methods added later will have defaults.
 */
public interface PathFeedback {
    /** Returns the present time. */
    long nowNanos();

    /** Returns the bytes newly known to have arrived. */
    long deliveredBytes();

    /** Returns the bytes newly judged lost. */
    long lostBytes();

    /** Returns the bytes that were in flight just before this feedback. */
    long bytesInFlight();

    /** Returns when the newest datagram known to have arrived was sent. */
    long newestSentAtNanos();

    /** Returns the round trip that this feedback measured, or -1 if it measured none. */
    long roundTripNanos();

    /** Returns the smoothed round trip. Where reports are sparse, it includes the wait for one. */
    long smoothedRoundTripNanos();

    /** Returns the least round trip of the last ten or twenty seconds: that of the path with no queue. */
    default long leastRoundTripNanos() {
        return smoothedRoundTripNanos();
    }

    /**
     * Returns how long the newest datagram waited in queues on its way to the peer, or -1 if this feedback did not measure
     * that. A queue on the way back counts only if the peer is too old to tell the two apart.
     */
    default long queueDelayNanos() {
        return roundTripNanos() < 0 ? -1 : Math.max(0, roundTripNanos() - leastRoundTripNanos());
    }

    /**
     * Returns when the newest datagram arrived by the peer's clock, or by ours if the peer is too old to say. The bytes
     * delivered over the steps of this time are the rate of delivery. It may jump if the peer restarts.
     */
    default long arrivalNanos() {
        return nowNanos();
    }

    /** Returns the size of a full datagram on this path. */
    int datagramSize();

    /** Tells whether data has had to wait for the window or the pacer since the last feedback. */
    boolean wasDelayed();

    /** Tells whether the sender has run out of data since the last feedback. */
    boolean wasIdle();
}
