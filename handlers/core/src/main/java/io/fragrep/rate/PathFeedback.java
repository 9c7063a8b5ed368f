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

    /** Returns the smoothed round trip. */
    long smoothedRoundTripNanos();

    /** Returns the least round trip of the last ten or twenty seconds: that of the path with no queue. */
    default long leastRoundTripNanos() {
        return smoothedRoundTripNanos();
    }

    /** Returns the size of a full datagram on this path. */
    int datagramSize();

    /** Tells whether data has had to wait for the window or the pacer since the last feedback. */
    boolean wasDelayed();

    /** Tells whether the sender has run out of data since the last feedback. */
    boolean wasIdle();
}
