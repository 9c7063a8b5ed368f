package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.DatagramNumber;

/**
 * Says when a report is late. The owner then makes a retry: it resends a fragment that no report has shown to be lost,
 * because nothing sent after it could show that. A retry repairs a lost tail, and draws a report in any case (RFC 8985
 * section 7).
 */
final class RetryTimer {
    /** Loss is ordinary here, so the first retries follow each other without backing off. */
    private static final int PROMPT_RETRIES = 3;

    private static final double BACKOFF = 1.5;
    private static final long MAX_INTERVAL = SECONDS.toNanos(1);

    /** A path that has worked is tried so often that its silence is made only this much longer: by a twentieth. */
    private static final int RETRIES_IN_SILENCE = 20;

    private static final long MIN_BACKED_OFF = MILLISECONDS.toNanos(100);
    private static final long MIN_SILENCE = SECONDS.toNanos(1);

    /** Just over the time for which a receiver may hold its report on the rest of a burst. */
    private static final long MIN_TAIL_WAIT = MICROSECONDS.toNanos(1250);

    private final RoundTrip roundTrip;
    private long lastStamp;
    private long lastRetry;
    private long tailWait = MIN_TAIL_WAIT;

    /** The first datagram since the peer was heard from, if that is later than {@link #heardStamp}. */
    private long firstUnheard;

    private long heardStamp;
    private int unanswered;
    private long firstUnansweredAt;

    /** Timeouts since the last round-trip sample. The backoff outlasts an answer that measured nothing (RFC 6298). */
    private int unmeasured;

    private long expectedRoundTrip;

    RetryTimer(RoundTrip roundTrip, long now) {
        this.roundTrip = roundTrip;
        lastStamp = lastRetry = firstUnheard = heardStamp = now;
    }

    /** Numbers a datagram that leaves. */
    long stamp(int kind, long now) {
        lastStamp = Stamp.after(lastStamp, now, kind);
        if (kind == Stamp.RETRY) {
            lastRetry = lastStamp;
        } else if (firstUnheard - heardStamp <= 0) {
            firstUnheard = lastStamp;
        }
        return lastStamp;
    }

    /** Numbers a datagram that is owed no report. */
    long stampExtra(long now) {
        lastStamp = Stamp.after(lastStamp, now, Stamp.REPAIR);
        return lastStamp;
    }

    /** When the report is late: on the last datagram, or in a stream that draws none at all, on its first. */
    long due() {
        long wait = interval();
        return firstUnheard - heardStamp > 0
                ? Deadlines.earlier(lastStamp + wait, firstUnheard + wait + roundTrip.timeout())
                : lastStamp + wait;
    }

    /** Starts the wait again, as a transmission would. */
    void restart(long now) {
        heardStamp = lastStamp = Stamp.after(lastStamp, now, Stamp.FIRST);
    }

    void onTimeout(long now) {
        if (unanswered++ == 0) {
            firstUnansweredAt = now;
        }
        unmeasured++;
        restart(now);
    }

    void onHeard() {
        unanswered = 0;
        heardStamp = lastStamp;
    }

    void onMeasured() {
        unmeasured = 0;
    }

    int unanswered() {
        return unanswered;
    }

    /** How long the peer has ignored retries. */
    long silence(long now) {
        return unanswered == 0 ? 0 : now - firstUnansweredAt;
    }

    /** Tells whether the peer has ignored several retries, for longer than a pause would explain. */
    boolean isSilent(long now) {
        return unanswered > PROMPT_RETRIES
                && silence(now) >= Math.max(MIN_SILENCE, roundTrip.isKnown() ? 0 : expectedRoundTrip);
    }

    void expectRoundTrip(long nanos) {
        expectedRoundTrip = nanos;
    }

    boolean hasRetriedSince(long stamp) {
        return lastRetry - stamp > 0;
    }

    /** Tells whether a report on the datagram with this stamp may be the answer to a later retry. */
    boolean mayHaveProvoked(long stamp, long now) {
        return hasRetriedSince(stamp) && now - lastRetry >= roundTrip.tooSoon();
    }

    /** Picks between a long path, on which the retries were early, and lost reports, after which one drew this. */
    long likelyRoundTrip(long stamp, long now) {
        return Stamp.age(Stamp.age(stamp, now) <= MAX_INTERVAL ? stamp : lastRetry, now);
    }

    long tailWait() {
        return tailWait + roundTrip.reportInterval() - DatagramNumber.MIN_INTERVAL;
    }

    /** The link spreads a burst out more than was thought. Or, if it keeps happening, answers really are so quick. */
    void onNeedlessRetry(long stamp, long now) {
        if (unmeasured >= PROMPT_RETRIES) {
            roundTrip.lowerLeast(Stamp.age(stamp, now));
        }
        if (stamp == lastRetry) {
            tailWait = Math.min(2 * tailWait, Math.max(MIN_TAIL_WAIT, roundTrip.timeout()));
        }
    }

    void onUsefulRetry() {
        tailWait = Math.max(MIN_TAIL_WAIT, tailWait - tailWait / 4);
    }

    private long interval() {
        long timeout = roundTrip.timeout();
        if (unmeasured == 0) {
            return timeout;
        }
        double factor = roundTrip.isKnown()
                ? Math.pow(BACKOFF, Math.max(0, unmeasured + 1 - PROMPT_RETRIES))
                : Math.pow(2, unmeasured);
        // A peer that answers, and always too late to measure, is further away than the usual limit.
        long limit = Math.max(unanswered == 0 ? 4 * MAX_INTERVAL : MAX_INTERVAL, timeout);
        if (unanswered > 0 && roundTrip.isKnown()) {
            limit = Math.min(
                    limit,
                    Math.max(Math.max(timeout, MIN_BACKED_OFF), (lastStamp - firstUnansweredAt) / RETRIES_IN_SILENCE));
        }
        return (long) Math.min(timeout * factor, (double) limit);
    }
}
