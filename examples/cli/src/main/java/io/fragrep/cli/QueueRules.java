package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

/**
 * When a peer's queue signals congestion, and when it gives up. Times are nanoseconds.
 *
 * @param target the wait that is tolerated for good
 * @param interval how long the wait may stay above that
 * @param maxWait the wait after which anything is dropped
 */
record QueueRules(long target, long interval, long maxWait) {
    /** More than CoDel's usual 5 ms, because the default packets are large. */
    private static final long MIN_TARGET = MILLISECONDS.toNanos(30);

    private static final long MAX_FOR_REPAIRS = MILLISECONDS.toNanos(100);
    private static final long MIN_INTERVAL = MILLISECONDS.toNanos(100);
    private static final long MIN_MAX_WAIT = MILLISECONDS.toNanos(500);

    /** Gives the rules for a path. */
    interface Policy {
        QueueRules on(long roundTrip, boolean lossy);
    }

    static QueueRules forTarget(long target) {
        return new QueueRules(target, Math.max(MIN_INTERVAL, 5 * target), Math.max(MIN_MAX_WAIT, 10 * target));
    }

    /**
     * TCP cuts its window by a third or a half at each signal, and the queue must keep the link busy meanwhile. It also
     * sends a burst each time that repairs have held its packets back. Only the flow itself waits in that queue.
     */
    static QueueRules forPath(long roundTrip, boolean lossy) {
        long forRepairs = roundTrip == 0 ? MAX_FOR_REPAIRS : Math.min(MAX_FOR_REPAIRS, 4 * roundTrip);
        long target = Math.max(MIN_TARGET, roundTrip * 2 / 3) + (lossy ? forRepairs : 0);
        return new QueueRules(target, 5 * target, Math.max(MIN_MAX_WAIT, 5 * target));
    }

    /** For what is not IP, and so cannot be marked. */
    static QueueRules withoutSignals(long maxWait) {
        return new QueueRules(DAYS.toNanos(1), DAYS.toNanos(1), maxWait);
    }
}
