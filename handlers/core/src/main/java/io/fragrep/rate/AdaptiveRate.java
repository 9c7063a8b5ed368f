package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.SECONDS;

/**
 * The default rate controller. Random loss is what the codec repairs, so the first sign of congestion is a standing
 * queue, and the second is loss above the path's background.
 *
 * <ul>
 *   <li>While data waits and there is no queue, the window grows: threefold a round trip at the start, and after
 *       congestion by a step that doubles each round trip. It grows on waiting and never shrinks to fit a slow
 *       application, so a path with room adds no delay.
 *   <li>When a queue stands, the window drops to what the path holds. If that drains the queue, it was ours.
 *   <li>If not, another flow keeps it full, and yielding to delay would starve us. The window then follows CUBIC's
 *       rules (RFC 9438) until the queue empties.
 * </ul>
 */
final class AdaptiveRate implements RateController {
    private enum Mode {
        GROWING,
        DRAINING,
        COMPETING
    }

    /** One message of 64 KB, which plain UDP would send at once as well. */
    private static final long INITIAL_WINDOW = 80 * 1024;

    private static final long MAX_WINDOW = 1L << 30;
    private static final int MIN_DATAGRAMS = 2;
    private static final double START_GAIN = 2;
    private static final double FIRST_STEP = 1.0 / 64;
    private static final double DELIVERY_MEMORY = 0.9;
    private static final double CAUTIOUS_STEP = 1.0 / 16;
    private static final double COLLAPSE = 0.3;
    private static final double CUBIC_BETA = 0.7;
    private static final double CUBIC_ALPHA = 3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA);
    private static final double CUBIC_C = 0.4;
    /** A rival that has just backed off leaves the queue empty for a few round trips. */
    private static final int CALM_ROUNDS = 6;

    private static final long DRAIN_INTERVAL = SECONDS.toNanos(5);

    private final QueueSignal queue = new QueueSignal();
    private final LossSignal loss = new LossSignal();

    private final RivalSignal rivals = new RivalSignal();

    private Mode mode = Mode.GROWING;
    private double window = INITIAL_WINDOW;
    private double gain = START_GAIN;
    private double idleBurst = INITIAL_WINDOW;
    private long bytesPerSecond = Long.MAX_VALUE;
    private int datagram = 1232;

    // The round trip in progress, and the one before.
    private boolean started;
    private long roundStart;
    private double delivered;
    private double lost;
    private long peakInFlight;
    private long lastPeakInFlight;
    private boolean delayed;
    private boolean lastDelayed;
    private boolean idle;
    private boolean lastIdle;
    private boolean sawQueue;
    private boolean sawEmpty;

    /** True while feedback is still about datagrams sent before the last cut. */
    private boolean recovering;

    /** True if the last round trip lost more than usual. It may have been chance, so growth only pauses. */
    private boolean strained;

    private double bestDelivery;

    /** What a round trip delivered when loss last rose. Near this window, growth is cautious. */
    private double strainedAt;

    private int drainRounds;
    private long leastInDrain;
    private long drainedAt;
    private double windowBeforeDrain;
    private long cubicPlateauAt;
    private int calmRounds;

    @Override
    public long windowBytes() {
        return (long) window;
    }

    @Override
    public long bytesPerSecond() {
        return bytesPerSecond;
    }

    /** At least a millisecond's worth, which is what a timer can be trusted with. */
    @Override
    public long burstBytes() {
        return (long) Math.max(idleBurst, Math.max(datagram, bytesPerSecond / 1e3));
    }

    @Override
    public void onFeedback(PathFeedback feedback) {
        long now = feedback.nowNanos();
        datagram = feedback.datagramSize();
        if (!started) {
            started = true;
            roundStart = now;
        }
        queue.update(feedback);
        delivered += (double) feedback.deliveredBytes();
        lost += (double) feedback.lostBytes();
        peakInFlight = Math.max(peakInFlight, feedback.bytesInFlight());
        delayed |= feedback.wasDelayed();
        idle |= feedback.wasIdle();
        sawQueue |= queue.isHigh();
        sawEmpty |= queue.isEmpty();

        if (feedback.lostBytes() > 0 && !queue.isEmpty() && loss.isCleanPath()) {
            queue.onOverflow(now);
        }

        boolean roundEnded = feedback.deliveredBytes() > 0 && feedback.newestSentAtNanos() - roundStart >= 0;
        switch (mode) {
            case GROWING -> grow(feedback);
            case DRAINING -> drain(now, roundEnded);
            case COMPETING -> compete(feedback, roundEnded);
        }
        if (roundEnded && (delivered > 0 || lost > 0)) {
            endRound(now);
        }
        window = Math.max(MIN_DATAGRAMS * datagram, Math.min(MAX_WINDOW, window));
        long roundTrip = feedback.smoothedRoundTripNanos();
        double pacingGain = mode != Mode.GROWING ? 1.25 : idle || lastIdle ? 1.25 + gain : 1.05 + gain / 4;
        bytesPerSecond = roundTrip == 0 ? Long.MAX_VALUE : (long) (pacingGain * window * 1e9 / roundTrip);
    }

    private void grow(PathFeedback feedback) {
        if (queue.isStanding() && (isPressing() || hasExcessLoss())) {
            if (rivals.isSqueezing(pipe())) {
                drainedAt = feedback.nowNanos();
                startCompeting(feedback.nowNanos());
            } else {
                startDrain(feedback.nowNanos(), gain >= 1 ? CUBIC_BETA * Math.min(window, peak()) / 2 : window);
            }
        } else if (!recovering && !queue.isHigh() && !strained) {
            double creep = Math.min(CAUTIOUS_STEP, datagram / window);
            double step = queue.isEmpty() ? Math.max(gain, creep) : creep;
            raise(step * (feedback.deliveredBytes() + feedback.lostBytes()));
        }
    }

    /** Grows only for data that had to wait, and only to a small multiple of what has really been in flight. */
    private void raise(double bytes) {
        if (isPressing()) {
            window = Math.max(window, Math.min(window + bytes, 3.0 * peak()));
        }
    }

    private void startCompeting(long now) {
        mode = Mode.COMPETING;
        cubicPlateauAt = now;
        calmRounds = 0;
    }

    private void startDrain(long now, double windowIfShared) {
        mode = Mode.DRAINING;
        drainRounds = 0;
        drainedAt = now;
        windowBeforeDrain = windowIfShared;
        queue.takeLeast();
        cut(now, Math.min(window, pipe() + queue.cushion() / 2.0));
    }

    private void drain(long now, boolean roundEnded) {
        if (queue.isEmpty()) {
            mode = Mode.GROWING;
            window = Math.min(pipe(), 2 * window) + queue.cushion();
            rivals.onDrained(pipe(), now);
        } else if (roundEnded) {
            long least = queue.takeLeast();
            if (least < 0) {
                return;
            }
            if (++drainRounds == 2) {
                // The link may have slowed since its rate was measured. If the queue is ours, this much is in it.
                window = Math.min(window * 0.8 * (1 - queue.shareOfRoundTrip()), pipe() + queue.cushion() / 2.0);
                leastInDrain = least;
            } else if (drainRounds >= 4 && queue.isLevelWith(leastInDrain, least)) {
                // Sending less changed nothing at all, so the route is longer.
                queue.rebase(least);
                window = Math.max(window, windowBeforeDrain);
                mode = Mode.GROWING;
            } else if (drainRounds >= 4) {
                window = Math.max(window, windowBeforeDrain);
                startCompeting(now);
            }
        }
    }

    private void compete(PathFeedback feedback, boolean roundEnded) {
        long now = feedback.nowNanos();
        if (roundEnded) {
            calmRounds = sawEmpty && !sawQueue ? calmRounds + 1 : 0;
        }
        if (calmRounds >= CALM_ROUNDS) {
            mode = Mode.GROWING;
        } else if (recovering) {
            return;
        } else if (feedback.lostBytes() > 0 && hasExcessLoss()) {
            double used = Math.min(window, peak());
            cubicPlateauAt = now + (long) (1e9 * Math.cbrt(used / datagram * (1 - CUBIC_BETA) / CUBIC_C));
            cut(now, used * CUBIC_BETA);
        } else if (now - drainedAt > DRAIN_INTERVAL + 8 * queue.base() && queue.isStanding() && isPressing()) {
            startDrain(now, window);
        } else if (rivals.isOverShare(window * (1 - queue.shareOfRoundTrip()), now)) {
            window -= datagram * (double) feedback.deliveredBytes() / window;
        } else {
            // The slope of CUBIC's curve, or its Reno-friendly step if that is more.
            double seconds = (now - cubicPlateauAt) / 1e9;
            double datagrams =
                    Math.max(CUBIC_ALPHA, 3 * CUBIC_C * seconds * seconds * feedback.smoothedRoundTripNanos() / 1e9);
            raise(Math.min(0.5, datagrams * datagram / window) * feedback.deliveredBytes());
        }
    }

    private void endRound(long now) {
        queue.onRound(delivered / Math.max(1.0, (double) Math.max(now - roundStart, queue.base())));
        // Each round trip's delivery is remembered for a few more, so that one burst of loss does not erase it.
        bestDelivery = Math.max(idle ? window : delivered / (1 - loss.background()), bestDelivery * DELIVERY_MEMORY);
        strained = !recovering && loss.isStrain(datagrams(lost), datagrams(lost + delivered));
        if (strained) {
            gain = Math.max(FIRST_STEP, gain / 4);
            strainedAt = bestDelivery;
            window = Math.min(window, bestDelivery * (1 + gain) + datagram);
        }
        if (recovering) {
            recovering = false;
            loss.backedOff();
        } else if (loss.endRound(datagrams(lost), datagrams(lost + delivered), sawQueue, delayed && !idle)) {
            double fits = Math.min(window, peak()) * Math.max(COLLAPSE, Math.min(0.9, loss.survival()));
            // Where delivery has been steady, it says more than the loss does, unless next to nothing arrives.
            boolean steady = !lastIdle && !idle && loss.survival() > COLLAPSE;
            cut(now, 0.95 * (steady ? Math.max(fits, 0.9 * Math.min(window, bestDelivery)) : fits));
            return;
        } else if (mode == Mode.GROWING && delayed && !strained && !sawQueue && queue.isEmpty()) {
            boolean nearStrain = window > 0.7 * strainedAt && window < 1.25 * strainedAt + 2.0 * datagram;
            gain = nearStrain ? Math.min(CAUTIOUS_STEP, gain * 2) : Math.max(gain, Math.min(1, gain * 2));
            if (gain >= 0.5) {
                queue.forgetRate();
            }
            if (idle) {
                // Messages come in bursts, the pacer holds them up, and the path shows no strain.
                idleBurst = Math.min(window, Math.max(idleBurst, (double) burstBytes()) * (1 + Math.min(1, 4 * gain)));
            }
        }
        startRound(now);
    }

    private void cut(long now, double newWindow) {
        window = newWindow;
        gain = FIRST_STEP;
        idleBurst = 0;
        recovering = true;
        startRound(now);
    }

    private void startRound(long now) {
        roundStart = now;
        lastPeakInFlight = peakInFlight;
        lastDelayed = delayed;
        lastIdle = idle;
        delivered = lost = 0;
        peakInFlight = 0;
        delayed = idle = sawQueue = sawEmpty = false;
    }

    /** Lost datagrams count as in flight too, until the loss is known. */
    private double pipe() {
        return queue.pipe() / (1 - loss.background());
    }

    private boolean hasExcessLoss() {
        return loss.isBeyondChance(datagrams(lost), Math.max(datagrams(lost + delivered), datagrams(peak())));
    }

    private boolean isPressing() {
        return delayed || lastDelayed;
    }

    private double peak() {
        return (double) Math.max(peakInFlight, lastPeakInFlight);
    }

    private double datagrams(double bytes) {
        return bytes / datagram;
    }
}
