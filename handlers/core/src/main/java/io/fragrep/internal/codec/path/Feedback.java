package io.fragrep.internal.codec.path;

import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.rate.PathFeedback;

/** Gathers what a peer's rate controller is told next. */
final class Feedback implements PathFeedback {
    private final RoundTrip estimate;

    long now;
    long deliveredBytes;
    long lostBytes;
    long bytesInFlight;
    long newestSentAt;
    long roundTrip = -1;

    long queueDelay = -1;
    long arrival;
    int datagramSize;
    boolean wasDelayed;
    boolean wasIdle;

    Feedback(RoundTrip estimate) {
        this.estimate = estimate;
    }

    void reset() {
        deliveredBytes = lostBytes = 0;
        roundTrip = queueDelay = -1;
        wasDelayed = wasIdle = false;
    }

    @Override
    public long nowNanos() {
        return now;
    }

    @Override
    public long deliveredBytes() {
        return deliveredBytes;
    }

    @Override
    public long lostBytes() {
        return lostBytes;
    }

    @Override
    public long bytesInFlight() {
        return bytesInFlight;
    }

    @Override
    public long newestSentAtNanos() {
        return newestSentAt;
    }

    @Override
    public long roundTripNanos() {
        return roundTrip;
    }

    @Override
    public long smoothedRoundTripNanos() {
        return estimate.smoothed() + estimate.reportInterval() - DatagramNumber.MIN_INTERVAL;
    }

    @Override
    public long leastRoundTripNanos() {
        return estimate.least();
    }

    @Override
    public long queueDelayNanos() {
        return queueDelay;
    }

    @Override
    public long arrivalNanos() {
        return arrival;
    }

    @Override
    public int datagramSize() {
        return datagramSize;
    }

    @Override
    public boolean wasDelayed() {
        return wasDelayed;
    }

    @Override
    public boolean wasIdle() {
        return wasIdle;
    }
}
