package io.fragrep.internal.send;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.queue.Deadlines;
import org.jspecify.annotations.Nullable;

/**
 * Says when to resend a fragment that no report has shown to be lost, because nothing sent after it could show that.
 * The probe repairs a lost tail, and draws a report in any case.
 */
final class ProbeTimer {
    /** Loss is ordinary here, so the first probes follow each other without backing off. */
    private static final int PROMPT_PROBES = 3;

    private static final double BACKOFF = 1.5;

    private static final long MAX_INTERVAL = SECONDS.toNanos(1);
    private static final long MIN_OUTAGE = SECONDS.toNanos(1);

    /** Just over the time for which a receiver may hold its report on the rest of a burst. */
    private static final long MIN_TAIL_WAIT = MICROSECONDS.toNanos(1250);

    private static final long SAME_BURST = MICROSECONDS.toNanos(250);
    private static final int MAX_TAIL = 3;

    private int unanswered;
    private long firstUnansweredAt;

    /** Probes since the last round-trip sample. The backoff outlasts an answer that measured nothing (RFC 6298). */
    private int unmeasured;

    private boolean hasProbed;
    private long lastProbe;

    private @Nullable SentPacket tail;
    private long tailDue;
    private long tailWait = MIN_TAIL_WAIT;

    /** When the report on the datagram with this stamp is late. */
    long timeoutAfter(long lastStamp, RoundTrip roundTrip) {
        long timeout = roundTrip.timeout();
        if (unmeasured == 0) {
            return lastStamp + timeout;
        }
        double factor = roundTrip.isKnown()
                ? Math.pow(BACKOFF, Math.max(0, unmeasured + 1 - PROMPT_PROBES))
                : Math.pow(2, unmeasured);
        // A peer that answers, and always too late to measure, is further away than the usual limit.
        long limit = Math.max(unanswered == 0 ? 4 * MAX_INTERVAL : MAX_INTERVAL, timeout);
        return lastStamp + (long) Math.min(timeout * factor, (double) limit);
    }

    void onTimeout(long now) {
        if (unanswered++ == 0) {
            firstUnansweredAt = now;
        }
        unmeasured++;
    }

    void onProbe(long stamp) {
        hasProbed = true;
        lastProbe = stamp;
    }

    void onHeard() {
        unanswered = 0;
    }

    void onMeasured() {
        unmeasured = 0;
    }

    int unanswered() {
        return unanswered;
    }

    /** The circuit breaker: the peer has ignored several probes, for longer than a pause would explain. */
    boolean isOutage(long now) {
        return unanswered > PROMPT_PROBES && now - firstUnansweredAt >= MIN_OUTAGE;
    }

    /** Tells whether a report on the datagram with this stamp may be the answer to a probe that was sent later. */
    boolean mayHaveProvoked(long stamp, RoundTrip roundTrip, long now) {
        return hasProbedSince(stamp) && now - lastProbe >= roundTrip.tooSoon();
    }

    boolean hasProbedSince(long stamp) {
        return hasProbed && lastProbe - stamp > 0;
    }

    /**
     * Picks between a long path, on which the probes were early, and lost reports, after which a probe drew this one.
     */
    long likelyRoundTrip(long stamp, long now) {
        return Stamp.age(Stamp.age(stamp, now) <= MAX_INTERVAL ? stamp : lastProbe, now);
    }

    /** A report ended at this stamp. If that is just short of the end of a burst, the rest is overdue very soon. */
    void watchTail(SentPacket packet, long stamp, long now) {
        int last = packet.count() - 1;
        boolean nearEnd = packet.sent == packet.count()
                && (last < MAX_TAIL || stamp - packet.stamps[last - MAX_TAIL] >= 0)
                && packet.stamps[last] - stamp > 0
                && packet.stamps[last] - stamp < SAME_BURST;
        tail = nearEnd ? packet : null;
        tailDue = now + tailWait;
    }

    /** Returns a packet whose last fragment is overdue. */
    @Nullable
    SentPacket pollTail(long now) {
        SentPacket packet = tail;
        if (packet == null || now - tailDue < 0) {
            return null;
        }
        tail = null;
        int last = packet.count() - 1;
        boolean missing = !packet.ended && packet.isInFlight(last);
        return missing && Stamp.kind(packet.stamps[last]) == Stamp.FIRST ? packet : null;
    }

    /** How long after a report on a burst the one on its next datagram may take. */
    long tailWait() {
        return tailWait;
    }

    long nextDeadline(long latest) {
        return tail == null ? latest : Deadlines.earlier(latest, tailDue);
    }

    /**
     * The link spreads a burst out more than was thought. Or, if it keeps happening, the answers really are so quick.
     */
    void onNeedlessProbe(long stamp, RoundTrip roundTrip, long now) {
        if (unmeasured >= PROMPT_PROBES) {
            roundTrip.lowerLeast(Stamp.age(stamp, now));
        }
        if (stamp == lastProbe) {
            tailWait = Math.min(2 * tailWait, Math.max(MIN_TAIL_WAIT, roundTrip.timeout()));
        }
    }

    void onUsefulProbe() {
        tailWait = Math.max(MIN_TAIL_WAIT, tailWait - tailWait / 4);
    }
}
