package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

/** Nothing is known yet, so the window triples each round trip, up to what the link can hold. */
final class Starting extends Growing {
    private static final double GAIN = 2;

    /** The first flight cannot show whether the link is in use. It may raise the window to this share of the link. */
    private static final double FIRST_SHARE = 0.25;

    /** Loss up to this share is the path's own for as long as each round delivers so much more than the last ones. */
    private static final double MODEST_LOSS = 0.25;

    private static final double GROWTH = 1.25;

    private static final int FIRST_ROUNDS = 6;

    private final RecentMax delivery = new RecentMax();

    private double earlierLoss;
    private int rounds;

    Starting(Model model) {
        super(model);
        model.bestRate.clear();
    }

    @Override
    public double gain() {
        return GAIN;
    }

    /** An application may have a slow start of its own. If data had to wait first, it would take that for congestion. */
    @Override
    boolean wantsMore() {
        return true;
    }

    /** The first round trips are slow for many reasons: a new JVM, neighbour discovery, a radio that wakes. */
    @Override
    boolean trustsBase() {
        return rounds > FIRST_ROUNDS;
    }

    /** Our own bursts make short queues. */
    @Override
    long tolerance() {
        return path.noise() + path.base() / 16;
    }

    @Override
    double admit(double bytes) {
        if (!model.loss.isCalm() && model.spans.round().loss() >= MODEST_LOSS) {
            return 0;
        }
        double pipe = path.linkRate() * (path.base() + MILLISECONDS.toNanos(1)) / 1e9;
        if (model.spans.lastRound().datagrams() == 0) {
            return pipe == 0 || model.window <= FIRST_SHARE * pipe ? bytes : 0;
        }
        return pipe == 0 || model.window <= pipe ? bytes : bytes / 16;
    }

    @Override
    double patience() {
        return Spans.LOOK_SECONDS;
    }

    @Override
    void onPressed(double emptyUntil) {}

    @Override
    boolean excuses(Span round) {

        rounds++;
        boolean growing = model.deliveryRate(round) > GROWTH * delivery.get();
        delivery.add(model.deliveryRate(round), 4 * path.base() + MILLISECONDS.toNanos(100), path.now());
        boolean excused = growing && round.loss() < MODEST_LOSS;
        if (excused && round.loss() <= GROWTH * earlierLoss) {
            // It has not risen with our rate.
            model.loss.learn(round);
            model.loss.dismissAlarm();
        }
        earlierLoss = round.loss();
        return excused;
    }
}
