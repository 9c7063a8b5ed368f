package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import org.jspecify.annotations.Nullable;

/**
 * Gathers feedback into rounds and looks. A round is a round trip. A look is at least that, and long enough to outlast
 * a burst or a radio's pause, so a queue that is there for all of a look is a standing one (as in RFC 8289).
 */
final class Spans {
    static final double LOOK_SECONDS = 0.1;

    /** Flows on one link should count rounds alike, however short their paths and however few their datagrams. */
    private static final long MIN_ROUND = MILLISECONDS.toNanos(10);

    private Span round = new Span();
    private Span lastRound = new Span();
    private Span look = new Span();
    private boolean started;
    private long changedAt;
    private boolean stale;
    private long roundStart;
    private long lookStart;

    /** The round in progress. */
    Span round() {
        return round;
    }

    Span lastRound() {
        return lastRound;
    }

    /** Tells whether data has had to wait in this round or the last. */
    boolean isPressing() {
        return round.wasDelayed() || lastRound.wasDelayed();
    }

    boolean isIdle() {
        return round.wasIdle() || lastRound.wasIdle();
    }

    /** Tells whether there has been data to send for a whole round. */
    boolean isBusy() {
        return lastRound.wasDelayed() && !isIdle();
    }

    /** Starts both afresh. */
    void restart(long now) {
        roundStart = lookStart = now;
        round = new Span();
        look = new Span();
    }

    /** Starts both afresh with the datagrams that are yet to be sent, because the rate has been changed. */
    void awaitEffect(long now) {
        restart(now);
        changedAt = now;
        stale = true;
    }

    /** Takes feedback, unless it is about datagrams from before the last change. Tells whether it did. */
    boolean add(PathFeedback feedback, long elapsed, long queue) {
        if (stale || !started) {
            roundStart = lookStart = feedback.nowNanos();
            started = true;
        }
        if (stale) {
            stale = feedback.newestSentAtNanos() - changedAt < 0;
            return false;
        }
        round.add(feedback, elapsed, queue);
        look.add(feedback, elapsed, queue);
        return true;
    }

    /** Returns the round that this feedback ends, if any. */
    @Nullable
    Span pollRound(PathFeedback feedback) {
        long now = feedback.nowNanos();
        if (feedback.newestSentAtNanos() - roundStart < 0 || round.datagrams() == 0 || now - roundStart < MIN_ROUND) {
            return null;
        }
        lastRound = round;
        round = new Span();
        roundStart = now;
        return lastRound;
    }

    /** Returns the look that this feedback ends, if any. */
    @Nullable
    Span pollLook(PathFeedback feedback) {
        if (feedback.newestSentAtNanos() - lookStart < 0 || look.seconds() < LOOK_SECONDS || !look.hasQueueSample()) {
            return null;
        }
        Span ended = look;
        look = new Span();
        lookStart = feedback.nowNanos();
        return ended;
    }
}
