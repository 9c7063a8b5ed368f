package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.wire.DatagramNumber;

/** A path's round-trip time, smoothed as in RFC 6298 section 2. */
public final class RoundTrip {
    private static final long INITIAL_TIMEOUT = MILLISECONDS.toNanos(250);

    /** Timers are not exact. */
    private static final long SLACK = MICROSECONDS.toNanos(500);

    /** The least round trip is that of two such periods, so it follows a longer route and not a passing queue. */
    private static final long LEAST_PERIOD = SECONDS.toNanos(10);

    private static final long MAX_PEER_AWAY = SECONDS.toNanos(1);

    private boolean known;
    private boolean guessed;
    private long smoothed;
    private long variation;
    private long least;
    private long leastInPeriod;
    private long periodStart;
    private long latest;
    private long peerAway;
    private long reportInterval = DatagramNumber.MIN_INTERVAL;

    void add(long sample, long now) {
        latest = sample;
        if (known && !guessed) {
            variation += (Math.abs(smoothed - sample) - variation) / 4;
            smoothed += (sample - smoothed) / 8;
            if (now - periodStart > LEAST_PERIOD) {
                least = leastInPeriod;
                leastInPeriod = sample;
                periodStart = now;
            }
            lowerLeast(sample);
        } else {
            known = true;
            guessed = false;
            smoothed = least = leastInPeriod = sample;
            periodStart = now;
            variation = sample / 4;
        }
    }

    /** Takes a doubtful first sample, which the next one replaces. */
    void guess(long sample) {
        known = guessed = true;
        smoothed = least = latest = sample;
        variation = sample / 4;
    }

    void forget() {
        known = false;
        smoothed = least = latest = 0;
    }

    /** Takes a time that may be a round trip, when the route may have become shorter and nothing measures it. */
    void lowerLeast(long candidate) {
        least = Math.min(least, candidate);
        leastInPeriod = Math.min(leastInPeriod, candidate);
    }

    /** The peer says that it may be so long in reading what arrives. */
    void setPeerAway(long nanos) {
        peerAway = Math.min(MAX_PEER_AWAY, nanos);
    }

    /** The peer may hold a report for so long. */
    void setReportInterval(long nanos) {
        reportInterval = nanos;
    }

    long reportInterval() {
        return reportInterval;
    }

    long peerAway() {
        return peerAway;
    }

    boolean isKnown() {
        return known;
    }

    public long smoothed() {
        return smoothed;
    }

    public long least() {
        return least;
    }

    long latest() {
        return latest;
    }

    /** How far a sample may be off. */
    long spread() {
        return 4 * variation;
    }

    /** An answer that comes sooner than this after a datagram is not an answer to it. */
    long tooSoon() {
        return least - least / 4;
    }

    /** How long an answer may take before it counts as late. */
    public long timeout() {
        return known
                ? Math.max(smoothed, latest) + Math.max(spread(), smoothed / 16) + reportInterval + SLACK + peerAway
                : INITIAL_TIMEOUT;
    }
}
