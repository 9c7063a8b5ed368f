package io.fragrep.rate;

/**
 * A queue has stood. The link was busy all that time, so the rate of delivery was our share of it, and the window drops
 * by the bytes that we had in the queue. If the queue then goes, it was ours.
 */
final class Draining implements State {
    /** On a steady link the cut goes a little further, so that the queue empties and every flow sees the true base. */
    private static final double UNDERSHOOT = 0.92;

    /** A flow that has nearly all of the link has nobody to make room for. */
    private static final double ALL = 0.95;

    private static final double LONE_UNDERSHOOT = 0.96;

    /** A dip holds the window at this share for one round trip, to see whether the base falls. */
    private static final double DIP = 0.4;

    private static final int MAX_DIPS = 5;

    /** With less of the link's rate than this, we may be sharing it. */
    private static final double ALONE = 0.8;

    /** The link may be slowing as we cut, so it takes several cuts to show that a queue is not ours. */
    private static final int MIN_CUTS = 3;

    private static final int MAX_CUTS = 10;

    /** A path that has fallen to this share of its rate has stalled or been replaced, and is learned afresh. */
    private static final double COLLAPSE = 1.0 / 32;

    /** Loss this far over the background is overflow, which is no part of our share. */
    private static final double SLACK = 0.05;

    private final Model model;
    private final PathModel path;
    private final double windowBefore;
    private final double firstRate;
    private double rate;
    private double fitting;
    private long base;
    private long earlierQueue;
    private long dippedAt;
    private int cuts;
    private int dips;

    Draining(Model model, Span span) {
        this.model = model;
        path = model.path;
        windowBefore = model.window;
        model.provenQueue = span.leastQueue();
        model.provenAt = path.now();
        model.loss.dismissAlarm();
        cut(span);
        firstRate = rate;
        if (model.doubts > 0 && rate < ALONE * path.linkRate() && !path.isUnsteady()) {
            model.doubts--;
            dip();
        }
    }

    @Override
    public State onFeedback(PathFeedback feedback, long queue) {
        boolean dipping = dips > 0 && feedback.newestSentAtNanos() - dippedAt <= path.base();
        if (queue < 0 || queue > path.target() / 2 || dipping) {
            return this;
        }
        if (!shouldDip()) {
            return end();
        }
        model.doubts = Math.max(model.doubts, Model.DOUBTS - 1);
        dip();
        return this;
    }

    @Override
    public State onLook(Span look) {
        if (!model.isStanding(look) && !shouldDip()) {
            return end();
        }
        boolean moving = Math.abs(look.leastQueue() - earlierQueue) > path.target();
        if (cuts >= (moving ? MAX_CUTS : MIN_CUTS)) {
            // Our flows must not keep up the queue for each other, but nor may a long one cost us over half our rate.
            double seconds = Math.max(path.base() / 1e9, path.seconds() / 2);
            return new Holding(model, Math.min(windowBefore, firstRate * seconds));
        }
        earlierQueue = cuts == 1 || cuts >= MIN_CUTS ? look.leastQueue() : earlierQueue;
        cut(look);
        return this;
    }

    private void cut(Span span) {
        base = path.base();
        double sent = Math.max(1, span.sendingRate(base));
        rate = Math.min(sent, span.deliveryRate(base) / (1 - SLACK - model.loss.background()));
        double used = Math.min(model.window, span.mostInFlight() / path.stretch()) * rate / sent;
        double drained = Math.max(used - rate * span.leastQueue() / 1e9, 0.9 * rate * base / 1e9);
        fitting = Math.min(model.window, undershoot() * drained);
        model.changeWindow(fitting);
        cuts++;
    }

    private boolean shouldDip() {
        return path.hasFallenFrom(base) && dips < MAX_DIPS;
    }

    private void dip() {
        dips++;
        dippedAt = path.now();
        base = path.base();
        model.changeWindow(DIP * fitting);
    }

    private State end() {
        model.window = Math.max(model.window, Math.min(fitting, undershoot() * rate * path.base() / 1e9));
        model.spans.restart(path.now());
        if (rate < COLLAPSE * model.bestRate.get()) {
            return new Starting(model);
        }
        return new Rising(model);
    }

    private double undershoot() {
        return path.isUnsteady() ? 1 : rate > ALL * path.linkRate() ? LONE_UNDERSHOOT : UNDERSHOOT;
    }
}
