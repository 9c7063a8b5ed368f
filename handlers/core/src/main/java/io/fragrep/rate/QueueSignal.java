package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

/**
 * Reads the bottleneck's queue from round-trip times. A queue is standing only if every sample has been high for half a
 * round trip, which a pause of either host or a short burst does not cause. The link is busy all that time, so the
 * delivery rate over it is the rate of the path, even for a sender that is otherwise limited by its application.
 */
final class QueueSignal {
    /** A receiver may hold a report for a millisecond, which must pass for an empty queue. */
    private static final long MIN_THRESHOLD = MILLISECONDS.toNanos(3);

    private static final long MAX_THRESHOLD = MILLISECONDS.toNanos(25);

    /** What is known of the buffer and the jitter fades in this time. */
    private static final long MEMORY = SECONDS.toNanos(10);

    private static final long MAX_JITTER_THRESHOLD = MILLISECONDS.toNanos(100);
    private static final double JITTER_FACTOR = 5;

    /** Where the path itself jitters, the base is its luckiest sample, and the usual one lies this many steps above. */
    private static final double LUCK_FACTOR = 6;

    /** The batching of reports, and the hosts' timers, make such steps on any path. */
    private static final long REPORT_JITTER = MICROSECONDS.toNanos(1500);

    private long base;

    /** How much longer the route has proved than the least round trip, which takes a while to follow. */
    private long detour;

    private long leastSinceTaken = Long.MAX_VALUE;

    private long threshold = MIN_THRESHOLD;
    private long delay;

    private long lastSample = -1;
    private long lastSampleAt;
    private double jitter;
    private double peakJitter;
    private long bufferDelay;
    private long overflowAt;

    private int highSamples;
    private long highSince;
    private long deliveredWhileHigh;
    private long highFor;

    /** Bytes a nanosecond when a queue last stood, or 0. */
    private double rate;

    void update(PathFeedback feedback) {
        long now = feedback.nowNanos();
        long sample = feedback.roundTripNanos();
        deliveredWhileHigh += feedback.deliveredBytes();
        if (sample < 0) {
            return;
        }
        long least = feedback.leastRoundTripNanos();
        base = detour == 0 ? least : Math.max(least, Math.min(base, sample));
        detour = base - least;
        leastSinceTaken = Math.min(leastSinceTaken, sample);
        followJitter(sample, now);
        delay = sample - base();
        // On a slow link, the few datagrams that keep it busy are no queue.
        long fewDatagrams = rate == 0 ? 0 : (long) (4 * feedback.datagramSize() / rate);
        threshold = Math.max(Math.max(MIN_THRESHOLD, Math.min(MAX_THRESHOLD, base() / 4)), fewDatagrams);
        long limit = bufferDelay > 0 && now - overflowAt < MEMORY ? bufferDelay / 3 : MAX_JITTER_THRESHOLD;

        // Steps that dwarf the base are those of single datagrams on a slow link.
        double luck = Math.min((double) base(), LUCK_FACTOR * Math.max(0, peakJitter - REPORT_JITTER));
        double noise = JITTER_FACTOR * peakJitter + luck;
        threshold = Math.max(threshold, Math.min(limit, (long) noise));
        if (delay <= threshold) {
            highSamples = 0;
            return;
        }
        if (highSamples++ == 0) {
            highSince = now;
            deliveredWhileHigh = 0;
        }
        highFor = now - highSince;
        if (isStanding()) {
            rate = (double) deliveredWhileHigh / highFor;
            if (highFor > 4 * sample) {
                // Forget the older half, to follow a rate that changes.
                highSince += highFor / 2;
                deliveredWhileHigh /= 2;
            }
        }
    }

    /**
     * A queue changes smoothly, so the step from one sample to the next measures delay that is no queue, as on radio
     * links. A dense stream hides those steps, since each datagram waits for the one before it, so their peak fades
     * slowly.
     */
    private void followJitter(long sample, long now) {
        if (lastSample >= 0) {
            // One pause of either host is no jitter.
            double step = Math.min((double) Math.abs(sample - lastSample), 4 * jitter + MIN_THRESHOLD);
            jitter += (step - jitter) / 16;
            peakJitter = Math.max(jitter, peakJitter * Math.max(0, 1 - (double) (now - lastSampleAt) / MEMORY));
        }
        lastSample = sample;
        lastSampleAt = now;
    }

    /**
     * The buffer overflowed at the present delay. So that is a queue, even if another flow's bursts make it look like
     * jitter.
     */
    void onOverflow(long now) {
        bufferDelay = now - overflowAt < MEMORY ? Math.max(bufferDelay, delay) : delay;
        overflowAt = now;
    }

    /** Takes the delivery rate of a round trip, which the path can carry at the least. */
    void onRound(double bytesPerNanosecond) {
        if (rate != 0 && highSamples == 0) {
            rate = Math.max(rate, bytesPerNanosecond);
        }
    }

    /** Forgets a rate that the sender has since outgrown. */
    void forgetRate() {
        rate = 0;
    }

    /** Returns the least round trip since the last call, or -1 if none has been measured. */
    long takeLeast() {
        long taken = leastSinceTaken == Long.MAX_VALUE ? -1 : leastSinceTaken;
        leastSinceTaken = Long.MAX_VALUE;
        return taken;
    }

    boolean isLevelWith(long one, long other) {
        return Math.abs(one - other) <= threshold / 4;
    }

    void rebase(long roundTrip) {
        detour += roundTrip - base;
        base = roundTrip;
        delay = 0;
        highSamples = 0;
    }

    long base() {
        return base;
    }

    /** Tells whether the last sample found next to no queue. */
    boolean isEmpty() {
        return delay <= threshold / 2;
    }

    /** The part of the last sample that was spent in queues. */
    double shareOfRoundTrip() {
        return delay / (base() + delay + 1.0);
    }

    boolean isHigh() {
        return highSamples > 0;
    }

    boolean isStanding() {
        return highSamples >= 3 && highFor >= Math.max(base() / 2, MIN_THRESHOLD);
    }

    /** The bytes in flight that fill the path and leave no queue. */
    long pipe() {
        return (long) (rate * base());
    }

    /** The bytes of a queue that keeps the link busy and does not count as high. */
    long cushion() {
        return (long) (rate * threshold * 0.6);
    }
}
