package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.SECONDS;

/** What all the states work on: the two limits that they set, and what is known. Rates are bytes a second. */
final class Model {
    /** One message of 64 KB, which plain UDP would send at once as well. */
    private static final long INITIAL_WINDOW = 80 * 1024;

    /** A flow that starts behind a queue takes it for part of the path. So many drains go deep, to find that out. */
    static final int DOUBTS = 3;

    private static final long BLAME = SECONDS.toNanos(60);

    final PathModel path = new PathModel();
    final LossModel loss = new LossModel();
    final Spans spans = new Spans();

    /** The limit that loss sets. */
    final Ceiling ceiling = new Ceiling();

    /** The limit that the queue sets: the bytes in flight on the way out and an empty way back. */
    double window = INITIAL_WINDOW;

    /** The bytes that may leave at once after a pause. */
    double burst = INITIAL_WINDOW;

    /** The best rate of delivery in a look. */
    final RecentMax bestRate = new RecentMax();

    final Squeeze squeeze = new Squeeze();
    int doubts = DOUBTS;

    /** A queue that has stood, and so fits in the buffer, and when. */
    long provenQueue;

    long provenAt;

    /** The latest loss that has proved to be ours. */
    private boolean hasCausedLoss;

    private long causedLossAt;

    void onLossCaused() {
        hasCausedLoss = true;
        causedLossAt = path.now();
    }

    boolean hasLatelyCausedLoss() {
        return hasCausedLoss && path.now() - causedLossAt < BLAME;
    }

    double deliveryRate(Span span) {
        return span.deliveryRate(path.base());
    }

    boolean isStanding(Span span) {
        return span.hasQueueOver(path.target());
    }

    /** Sets the window, and has the state hear nothing more until that has had its effect. */
    void changeWindow(double bytes) {
        window = bytes;
        spans.awaitEffect(path.now());
    }
}
