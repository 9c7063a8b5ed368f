package io.fragrep.rate;

/**
 * The window grows by a step that doubles for each round trip with no queue. The first step is one datagram for every
 * flow, and a drain takes a share of each flow's window, so flows on one link come to have the same.
 */
final class Rising extends Growing {

    /** An unsteady link may have much more room at any moment, so there the first step is this share of the window. */
    private static final double UNSTEADY_STEP = 0.125;

    /** A step of so many datagrams that finds no queue suggests far more room. Steps then triple. */
    private static final double WIDE_OPEN = 8;

    /** With loss so far over the background, the window stops growing before there is an alarm. */
    private static final double STRAIN = 0.08;

    /** The step grows only if the queue was still empty so far into the round. */
    private static final double NEARLY_ALL = 0.9;

    /** Under a ceiling it is the pace that should hold data back, evenly. So the window is this much more than it needs. */
    private static final double HEADROOM = 1.3;

    /** In datagrams. */
    private double step;

    Rising(Model model) {
        super(model);
        step = firstStep();
    }

    /** An application that leaves the path idle at times takes no other flow's share. */
    @Override
    public double gain() {
        return model.spans.lastRound().wasIdle() ? 1 : Math.min(1, step * path.datagram() / model.window);
    }

    @Override
    public State onFeedback(PathFeedback feedback, long queue) {
        double room = HEADROOM * model.ceiling.bytesPerSecond() * (path.seconds() + 0.002) + 4.0 * path.datagram();
        if (model.ceiling.isSet() && (model.window > room || (queue >= 0 && queue <= path.target() / 2))) {
            model.window = Math.min(room, Math.max(model.window, 2 * path.inFlight()));
            step = 1;
        }
        return super.onFeedback(feedback, queue);
    }

    @Override
    long tolerance() {
        return path.noise();
    }

    @Override
    double admit(double bytes) {
        return isStrained() ? 0 : bytes;
    }

    @Override
    double patience() {
        return (path.isUnsteady() ? 3 : 2) * Spans.LOOK_SECONDS;
    }

    @Override
    void onPressed(double emptyUntil) {
        if (emptyUntil >= NEARLY_ALL && !isStrained()) {
            step = Math.min(model.window / path.datagram(), step * (path.isUnsteady() || step >= WIDE_OPEN ? 3 : 2));
        } else {
            step = Math.max(firstStep(), emptyUntil == 0 ? step / 2 : step);
        }
    }

    /** A little excess loss may be the path's, which only more datagrams will show. */
    private boolean isStrained() {
        return !model.loss.isCalm() && model.loss.suspect().loss() > model.loss.background() + STRAIN;
    }

    private double firstStep() {
        return path.isUnsteady() ? Math.max(1, UNSTEADY_STEP * model.window / path.datagram()) : 1;
    }
}
