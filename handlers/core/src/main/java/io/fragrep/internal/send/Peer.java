package io.fragrep.internal.send;

import static java.util.concurrent.TimeUnit.HOURS;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.metrics.PathStatus;
import io.fragrep.rate.RateController;
import java.net.InetSocketAddress;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Everything about sending to one address. It decides how much may be sent, and when to look again. */
final class Peer extends Deadlines.Timed {
    /** A turn is one segmented write, so that busy peers alternate. */
    static final int TURN_BYTES = 62_000;

    /**
     * An address that has never answered may be a victim's: it gets this many fragments again, and then only knocks.
     */
    private static final int UNPROVEN_PROBES = 3;

    /** What an address may be sent before it answers, whatever the rate controller says. */
    private static final long UNPROVEN_WINDOW = 256 * 1024;

    private static final int MAX_KNOCKS = 4;
    private static final long FAR = HOURS.toNanos(1);

    private record Status(
            Duration smoothedRoundTrip,
            double lossRate,
            int mtu,
            long windowBytes,
            long queuedBytes,
            boolean isWritable)
            implements PathStatus {}

    final Backlog backlog;

    // The sender's bookkeeping.
    boolean ready;
    boolean unflushed;
    boolean backedUp;
    boolean active;
    long activeSince;
    long lastWriteAt;

    private final SendContext context;
    private final PathProber prober;
    private final LossDetector losses;
    private final Transmitter transmitter;
    private final Pacer pacer;
    private RateController rate;
    private @Nullable SizeAdvice advice;
    private boolean proven;
    private boolean paced;
    private boolean backlogged;
    private long backloggedSince;

    Peer(SendContext context, InetSocketAddress address, long token, int firstId, long now) {
        this.context = context;
        backlog = new Backlog(context, address, token, firstId);
        prober = new PathProber(context, address, token);
        losses = new LossDetector(backlog, prober, context.tally, now);
        transmitter = new Transmitter(context, backlog, prober, losses, now);
        pacer = new Pacer(now);
        rate = context.settings.rateController().get();
        lastWriteAt = now;
    }

    int stride() {
        return prober.stride();
    }

    /** The pacing rate, or 0 while there is none. */
    long bytesPerSecond() {
        return rate.bytesPerSecond() == Long.MAX_VALUE ? 0 : rate.bytesPerSecond();
    }

    boolean isOutage(long now) {
        return losses.probeTimer.isOutage(now);
    }

    void onReport(Snapshot report, long now) {
        heard(now);
        losses.onReport(report, now);
        tellRateController(now);
        prober.onHeard(now, losses.roundTrip.timeout());
        if (advice != null && !advice.recover(now)) {
            advice = null;
        }
    }

    void onAnswer(int probeLength, long now) {
        boolean wasSilent = !proven || losses.probeTimer.unanswered() > 1;
        heard(now);
        if (prober.onAnswer(probeLength, now)) {
            losses.onBlackHole(prober.datagramSize());
            restart(now);
        } else if (wasSilent && backlog.awaitsReport()) {
            transmitter.probe(now);
        }
        prober.onHeard(now, losses.roundTrip.timeout());
    }

    void onSoftError(int code, int advised, long now) {
        if (advice == null) {
            advice = new SizeAdvice(context, backlog.address);
        }
        advice.onSoftError(code, advised, now);
    }

    void onTime(long now) {
        backlog.expire(now);
        losses.onTime(now);
        tellRateController(now);
        SentPacket tail = losses.probeTimer.pollTail(now);
        if (tail != null) {
            transmitter.probe(tail, tail.count() - 1, now);
        }
        if (awaitsReport() && now - transmitter.reportDue() >= 0) {
            losses.probeTimer.onTimeout(now);
            int unanswered = losses.probeTimer.unanswered();
            if (proven || unanswered <= UNPROVEN_PROBES) {
                transmitter.probe(now);
            }
            transmitter.postpone(now);
            // A knock gets through where the fragment is too large for the path, and several outlast a burst of loss.
            for (int i = Math.min(unanswered - 1, proven && !isOutage(now) ? MAX_KNOCKS : 1); i > 0; i--) {
                prober.knock();
            }
        }
    }

    /** Sends for one turn, and tells whether another turn could send more at once. */
    boolean takeTurn(long now) {
        // The last datagram may overdraw the window, by half at the most.
        long window =
                window(now) - (backlog.bytesInFlight == 0 ? 0 : backlog.bytesInFlight + prober.datagramSize() / 2);
        long tokens = pacer.allowance(rate, now);
        long allowance = Math.min(window, tokens);
        boolean spare = !backlogged || now - backloggedSince < losses.roundTrip.smoothed();
        long spent = losses.nextRepair() == null
                ? 0
                : transmitter.repair(Math.min(allowance, TURN_BYTES), spare || context.settings.inOrder(), now);
        Lane lane = backlog.nextLane(backlogged);
        while (lane != null && spent < Math.min(allowance, TURN_BYTES)) {
            spent += transmitter.sendNew(lane, allowance - spent, spare, now);
            lane = backlog.nextLane(backlogged);
        }
        context.builder.endBatch();
        pacer.spend(spent);

        boolean hasData = lane != null || losses.nextRepair() != null;
        boolean blocked = hasData && spent >= allowance;
        paced = blocked && tokens < window;
        losses.feedback.wasDelayed |= blocked;
        losses.feedback.wasIdle |= !hasData;
        if (blocked && !backlogged) {
            backloggedSince = now;
        }
        backlogged = blocked || (backlogged && hasData);
        return hasData && !blocked;
    }

    /** When {@link #onTime} and another turn are next needed. The backlog must not be empty. */
    long nextDeadline(long now) {
        long next = losses.probeTimer.nextDeadline(losses.nextDeadline(backlog.nextExpiry(now + FAR)));
        if (awaitsReport()) {
            next = Deadlines.earlier(next, transmitter.reportDue());
        }
        return paced ? Deadlines.earlier(next, pacer.resumeAt(rate)) : next;
    }

    PathStatus status() {
        Duration roundTrip = Duration.ofNanos(losses.roundTrip.smoothed());
        return new Status(
                roundTrip,
                losses.lossRate.recent(),
                prober.mtu(),
                rate.windowBytes(),
                backlog.queuedBytes(),
                !backedUp);
    }

    private long window(long now) {
        if (!backlog.repairable) {
            return Long.MAX_VALUE;
        }
        if (isOutage(now)) {
            // One datagram, so that there is something to probe with when all before it has been given up.
            return 1;
        }
        return Math.max(1, proven ? rate.windowBytes() : Math.min(UNPROVEN_WINDOW, rate.windowBytes()));
    }

    /** While only the pacer holds data back, and nothing is in flight, no report is owed. */
    private boolean awaitsReport() {
        return backlog.repairable && backlog.awaitsReport() && (backlog.bytesInFlight > 0 || !paced);
    }

    private void heard(long now) {
        if (isOutage(now)) {
            restart(now);
        }
        proven = true;
        backlog.lastSocketError = null;
        losses.probeTimer.onHeard();
        transmitter.onHeard();
    }

    /** The path may be another one now. */
    private void restart(long now) {
        rate = context.settings.rateController().get();
        losses.forgive(now);
    }

    private void tellRateController(long now) {
        Feedback feedback = losses.feedback;
        if (feedback.deliveredBytes > 0 || feedback.lostBytes > 0) {
            feedback.now = now;
            feedback.smoothedRoundTrip = losses.roundTrip.smoothed();
            feedback.datagramSize = prober.stride() + FlowHeader.FRAGMENT_OVERHEAD;
            rate.onFeedback(feedback);
            feedback.reset();
        }
    }
}
