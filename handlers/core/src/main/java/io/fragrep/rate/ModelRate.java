package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.SECONDS;

import java.util.Locale;

/**
 * The default rate controller. It keeps a {@link Model} of the path, with two limits. A standing queue on the way out
 * sets the window. Loss that rises with our rate sets a ceiling on the pace. Other loss is what the codec repairs.
 *
 * <pre>
 *                      a queue stands
 *  STARTING --+     +------------------&gt; DRAINING ---- the queue stays ----+
 *             |     |                     |     ^                          v
 *             +-- RISING &lt;-- it has gone -+     +-- the rival is quiet -- HOLDING
 *             |    ^  ^ |                                                  ^  |
 *  loss rises |    |  | +--------------- drains only lose us room ---------+  |
 *             v    |  +----------------- the queue is level, or has gone -----+
 *            CHECKING
 * </pre>
 *
 * {@link Starting} leaves as {@link Rising} does, and {@link Checking} goes back to it if the loss was the path's.
 * So does {@link Draining}, if what was learned is out of date.
 */
final class ModelRate implements RateController {
    private static final long MAX_WINDOW = 1L << 30;
    private static final int MIN_DATAGRAMS = 2;

    /** The circuit breaker never slows the sender to less than its fewest datagrams in this time, or in a round trip. */
    private static final double SLOWEST_SECONDS = 0.1;

    /** How far the pace is ahead of the window: for a sender that fills it, and for one that sends in bursts. */
    private static final double BUSY_PACE = 1.15;

    private static final double IDLE_PACE = 1.25;

    /** What a late timer may catch up by. Under a ceiling there may be no buffer to take a burst. */
    private static final double BURST_SECONDS = 0.00125;

    private static final double CEILING_BURST_SECONDS = 0.0008;
    /** How far the true background may be above what was learned. */
    private static final double BACKGROUND_ERROR = 1.5;

    private static final long MEMORY = SECONDS.toNanos(10);

    private final Model model = new Model();
    private final PathModel path = model.path;
    private State state = new Starting(model);

    /** Under loss a small window would often be lost whole, or its reports would. The pace still follows the model. */
    @Override
    public long windowBytes() {
        double arrives = 1 - model.loss.background();
        return (long) Math.max(model.window * path.stretch(), MIN_DATAGRAMS * path.datagram() / (arrives * arrives));
    }

    @Override
    public long bytesPerSecond() {
        double roundTrip = path.secondsForPace();
        if (roundTrip == 0) {
            return Long.MAX_VALUE;
        }
        double ahead = model.spans.isIdle() ? IDLE_PACE + state.gain() : BUSY_PACE + state.gain() / 2;
        double slowest = MIN_DATAGRAMS * path.datagram() / Math.max(SLOWEST_SECONDS, roundTrip);
        return (long) Math.min(ahead * model.window / roundTrip, Math.max(slowest, model.ceiling.bytesPerSecond()));
    }

    @Override
    public long burstBytes() {
        double seconds = model.ceiling.isSet() ? CEILING_BURST_SECONDS : BURST_SECONDS;
        // A sender that fills its window gains nothing from bursts, and would take their queues for the path's.
        double afterPause = model.spans.isBusy() ? 0 : model.burst;
        return (long) Math.max(Math.max(afterPause, path.datagram()), bytesPerSecond() * seconds);
    }

    @Override
    public double maxRandomLoss() {
        return model.hasLatelyCausedLoss() ? BACKGROUND_ERROR * model.loss.background() : 1;
    }

    @Override
    public void onFeedback(PathFeedback feedback) {
        long queue = path.update(feedback);
        if (!model.spans.add(feedback, path.elapsed(), queue)) {
            return;
        }
        state = state.onFeedback(feedback, queue);
        Span round = model.spans.pollRound(feedback);
        if (round != null) {
            path.onRound();
            state = state.onRound(round);
        }
        Span look = model.spans.pollLook(feedback);
        if (look != null) {
            model.bestRate.add(model.deliveryRate(look), MEMORY, path.now());
            state = state.onLook(look);
        }
        model.window = Math.max(path.datagram() / (1 - model.loss.background()), Math.min(MAX_WINDOW, model.window));
    }

    @Override
    public String toString() {
        return state.getClass().getSimpleName().toUpperCase(Locale.ROOT) + ", window " + windowBytes();
    }
}
