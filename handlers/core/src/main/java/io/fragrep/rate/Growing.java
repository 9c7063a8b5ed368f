package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.SECONDS;

/**
 * The states in which the window grows. It grows only while data waits and there is no queue, and it never shrinks to
 * fit a slow application. So a path with room adds no delay.
 */
abstract sealed class Growing implements State permits Starting, Rising {
    /** The datagrams that a round trip adds while there is a queue, but less than the target. */
    private static final double CREEP = 0.7;

    private static final double CAUTIOUS_GAIN = 0.33;

    /** So much excess loss beside a standing queue is that queue's overflow, with no need to check. */
    private static final double OVERFLOW = 0.15;

    /** A flow with more of the link than this is not being squeezed out. */
    private static final double FAIR_ENOUGH = 0.4;

    private static final long PROOF_LIFETIME = SECONDS.toNanos(10);

    final Model model;
    final PathModel path;
    private double standingFor;

    /** The base at the start of this round, and of the last. */
    private long base;

    private long earlierBase;
    private int samples;
    private int lastEmptySample;

    Growing(Model model) {
        this.model = model;
        path = model.path;
        base = earlierBase = path.base();
    }

    /** How far over the target a single sample may be. */
    abstract long tolerance();

    /** Returns the part of these bytes by which the window may grow now. */
    abstract double admit(double bytes);

    /** For how many seconds a queue may stand. */
    abstract double patience();

    /** Takes a round in which data waited, and how far into it, from 0 to 1, there was last next to no queue. */
    abstract void onPressed(double emptyUntil);

    /** Tells whether the window may grow at all. It stays within a multiple of what is in flight anyway. */
    boolean wantsMore() {
        return model.spans.isPressing();
    }

    /** Tells whether a fall of the base shows that it had hidden a queue. */
    boolean trustsBase() {
        return true;
    }

    /** Tells whether loss is no reason to stop yet. It is asked after each round. */
    boolean excuses(Span round) {
        return false;
    }

    @Override
    public State onFeedback(PathFeedback feedback, long queue) {
        Span last = model.spans.lastRound();
        if (trustsBase() && path.hasFallenFrom(earlierBase)) {
            // What looked like an empty path held a queue, and a part of that is ours.
            return last.wasDelayed() && !last.wasIdle() && last.hasQueueSample() ? new Draining(model, last) : this;
        }
        if (queue < 0) {
            return this;
        }
        boolean empty = queue <= path.target() / 2 + tolerance();
        samples++;
        lastEmptySample = empty ? samples : lastEmptySample;
        if (queue <= path.target() + tolerance() && wantsMore()) {
            double gain = empty ? gain() : Math.min(0.5, CREEP * path.datagram() / model.window);
            // Growth shows in the queue only a round trip later, and an unsteady link's large steps would overshoot.
            gain = path.isUnsteady() && queue > PathModel.MIN_TARGET ? Math.min(gain, CAUTIOUS_GAIN) : gain;
            double bytes = admit(gain * (feedback.deliveredBytes() + feedback.lostBytes()));
            // It stays within a small multiple of what has been in flight and has not overflowed.
            double survival = Math.min(1, (1 - last.loss()) / (1 - model.loss.background()));
            double most = Math.max(2, 1 + gain()) * path.inFlight() * survival;
            model.window = Math.max(model.window, Math.min(model.window + bytes, most));
        }
        return this;
    }

    @Override
    public State onRound(Span round) {
        double emptyUntil = samples == 0 ? 1 : (double) lastEmptySample / samples;
        samples = lastEmptySample = 0;
        earlierBase = base;
        base = path.base();
        weighLoss(round);
        LossModel loss = model.loss;
        if (!excuses(round) && loss.isAlarmed()) {
            boolean overflow = model.isStanding(round) && loss.suspect().loss() > loss.background() + OVERFLOW;
            if (!overflow) {
                return new Checking(model, this);
            }
            path.onOverflow(round.mostQueue());
            model.onLossCaused();
            return new Draining(model, round);
        }
        if (round.wasDelayed()) {
            onPressed(emptyUntil);
        }
        if (round.wasDelayed() && loss.isCalm() && model.ceiling.isSet()) {
            model.ceiling.raise(round, path);
        }
        if (round.wasDelayed() && round.wasIdle() && loss.isCalm() && emptyUntil > 0) {
            // Messages come in bursts, the pacer holds them up, and the path shows no strain.
            double more = model.ceiling.isSet() ? path.datagram() / 2.0 : Math.max(model.burst, model.window / 8);
            more = model.hasLatelyCausedLoss() ? 0 : more;
            model.burst = Math.min(model.window, model.burst + more);
        }
        return this;
    }

    @Override
    public State onLook(Span look) {
        standingFor = model.isStanding(look) ? standingFor + look.seconds() : 0;
        if (standingFor > 0) {
            model.ceiling.clear();
        }
        if (standingFor < patience() || (!look.wasDelayed() && model.loss.isCalm())) {
            return this;
        }
        boolean squeezed = model.squeeze.add(model.window)
                && model.deliveryRate(look) < FAIR_ENOUGH * path.linkRate()
                && !path.isUnsteady();
        return squeezed ? new Holding(model, model.window) : new Draining(model, look);
    }

    /** The background is learned where we cannot have caused the loss: the buffer had room, or we were not pressing. */
    private void weighLoss(Span round) {
        // Where the delay swings by itself, its peaks say nothing about the buffer.
        boolean shorter = path.isUnsteady()
                ? round.hasQueueSample() && round.leastQueue() < model.provenQueue
                : round.hasQueueUnder(model.provenQueue);
        // A pause of either host looks like a long queue too, so heavy loss outweighs the proof.
        boolean heavy = round.datagrams() >= Span.ENOUGH && round.loss() > model.loss.background() + OVERFLOW;
        boolean hadRoom = shorter && !heavy && path.now() - model.provenAt < PROOF_LIFETIME;
        if (hadRoom && !model.ceiling.isSet()) {
            model.loss.learn(round);
        }
        model.loss.add(round, !hadRoom && round.wasIdle() && !model.ceiling.isSet());
    }
}
