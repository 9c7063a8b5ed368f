package io.fragrep.rate;

/**
 * Loss has risen above the background. We slow down for a trial, to under what was being delivered. Loss that stays
 * then is the path's, and becomes the background. Loss that goes was ours, and sets a ceiling.
 */
final class Checking implements State {
    /** The trial's share of what was delivered: where a ceiling is known already, where none is, and in a further trial. */
    private static final double NEAR = 0.92;

    private static final double FIRST = 0.8;
    private static final double FURTHER = 0.5;

    /** The ceiling's share of what was delivered. */
    private static final double CEILING = 0.95;

    /** An application that leaves the path idle is not slowed for loss up to this share. Only its bursts are spread. */
    private static final double MODEST_LOSS = 0.25;

    private static final double SPREAD = 1.25;

    /** A leap of the background is believed only after a further trial, if it ends high or the path has shown a limit. */
    private static final double HIGH_LOSS = 0.1;

    private static final double LEAP = 0.025;

    private final Model model;
    private final Growing before;
    private final Span alarm;
    private final Ceiling ceiling;
    private final double ceilingBefore;
    private final boolean wasLimited;
    private final double burstBefore;
    private final boolean onlyBursts;
    private double delivered;
    private Span trial = new Span();
    private int trials;

    Checking(Model model, Growing before) {
        this.model = model;
        this.before = before;
        alarm = model.loss.suspect();
        model.loss.dismissAlarm();
        ceiling = model.ceiling;
        ceilingBefore = ceiling.bytesPerSecond();
        wasLimited = ceiling.isSet();
        burstBefore = model.burst;
        model.burst = 0;
        Span last = model.spans.lastRound();
        onlyBursts = last.wasIdle() && alarm.loss() < MODEST_LOSS;
        // A policer's bucket lets more through at first, so the latest rate may be the true one.
        delivered =
                Math.min(model.deliveryRate(alarm), model.deliveryRate(last.datagrams() < Span.ENOUGH ? alarm : last));
        slowTo(onlyBursts ? SPREAD * alarm.sendingRate(model.path.base()) : (wasLimited ? NEAR : FIRST) * delivered);
    }

    @Override
    public State onRound(Span round) {
        LossModel loss = model.loss;
        trial.add(round);
        if (!loss.isTold(alarm, trial)) {
            return this;
        }
        boolean fallen = loss.hasFallen(alarm, trial);
        boolean doubtful = trials == 1
                && !onlyBursts
                && trial.loss() > Math.max(wasLimited && !fallen ? 0 : HIGH_LOSS, loss.background() + LEAP);
        if (doubtful || loss.trips(trial)) {
            delivered = fallen ? Math.min(delivered, model.deliveryRate(trial)) : delivered;
            slowTo(FURTHER * (loss.trips(trial) ? model.deliveryRate(trial) : trial.sendingRate(model.path.base())));
            return this;
        }
        loss.relearn(trial);
        model.spans.awaitEffect(model.path.now());
        if (trials > 2) {
            // The circuit breaker had tripped, and what was delivered before that is long out of date.
            ceiling.setLoosely(2 * ceiling.bytesPerSecond());
        } else if (fallen) {
            setCeiling();
        } else {
            ceiling.setLoosely(ceilingBefore);
            model.burst = burstBefore;
            return before instanceof Starting ? new Starting(model) : new Rising(model);
        }
        return new Rising(model);
    }

    private void setCeiling() {
        model.onLossCaused();
        if (alarm.mostQueue() > 2 * trial.mostQueue() + model.path.target()) {
            model.path.onOverflow(alarm.mostQueue());
        }
        if (onlyBursts) {
            model.burst = Math.min(burstBefore, (double) alarm.mostInFlight()) / 2;
        }
        double rate = onlyBursts ? ceiling.bytesPerSecond() : CEILING * delivered / (1 - model.loss.background());
        if (wasLimited && !onlyBursts) {
            ceiling.set(rate);
        } else {
            // It may have been the size of a burst that did the harm, and not the rate.
            ceiling.setLoosely(rate);
        }
    }

    private void slowTo(double rate) {
        ceiling.set(rate);
        trials++;
        trial = new Span();
        model.spans.awaitEffect(model.path.now());
    }
}
