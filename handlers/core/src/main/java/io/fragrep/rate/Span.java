package io.fragrep.rate;

/** What the feedback said over a stretch of time. Rates are bytes a second. */
final class Span {
    /** Fewer datagrams than this say too little about a rate. */
    static final int ENOUGH = 64;

    private double delivered;
    private double lost;
    private double datagrams;
    private double seconds;

    /** Sums over the feedback, in datagrams, for {@link #scatter}. */
    private double lostSquared;

    private double lostTimesAll;
    private double allSquared;

    private long leastQueue = Long.MAX_VALUE;
    private long mostQueue;
    private long mostInFlight;
    private boolean delayed;
    private boolean idle;

    /** Takes feedback, the time in which its bytes arrived, and the queue that it measured or -1. */
    void add(PathFeedback feedback, long nanos, long queue) {
        delivered += (double) feedback.deliveredBytes();
        lost += (double) feedback.lostBytes();
        double all = (double) (feedback.deliveredBytes() + feedback.lostBytes()) / feedback.datagramSize();
        double missing = (double) feedback.lostBytes() / feedback.datagramSize();
        datagrams += all;
        lostSquared += missing * missing;
        lostTimesAll += missing * all;
        allSquared += all * all;
        seconds += nanos / 1e9;
        leastQueue = queue < 0 ? leastQueue : Math.min(leastQueue, queue);
        mostQueue = Math.max(mostQueue, queue);
        mostInFlight = Math.max(mostInFlight, feedback.bytesInFlight());
        delayed |= feedback.wasDelayed();
        idle |= feedback.wasIdle();
    }

    void add(Span other) {
        delivered += other.delivered;
        lost += other.lost;
        datagrams += other.datagrams;
        seconds += other.seconds;
        lostSquared += other.lostSquared;
        lostTimesAll += other.lostTimesAll;
        allSquared += other.allSquared;
        leastQueue = Math.min(leastQueue, other.leastQueue);
        mostQueue = Math.max(mostQueue, other.mostQueue);
        mostInFlight = Math.max(mostInFlight, other.mostInFlight);
        delayed |= other.delayed;
        idle |= other.idle;
    }

    double datagrams() {
        return datagrams;
    }

    double seconds() {
        return seconds;
    }

    /** The share that was lost. */
    double loss() {
        return lost == 0 ? 0 : lost / (lost + delivered);
    }

    /**
     * The variance of the number of datagrams lost, if this is the true loss. A burst of loss shows in one feedback, and
     * so counts as one piece of evidence however long it is.
     */
    double scatter(double loss) {
        return Math.max(
                lostSquared - 2 * loss * lostTimesAll + loss * loss * allSquared, datagrams * loss * (1 - loss));
    }

    /** A span that is shorter than a round trip counts as one, since a whole burst may arrive at one instant. */
    double deliveryRate(long roundTrip) {
        return delivered / Math.max(seconds, Math.max(1, roundTrip) / 1e9);
    }

    double sendingRate(long roundTrip) {
        return (delivered + lost) / Math.max(seconds, Math.max(1, roundTrip) / 1e9);
    }

    boolean hasQueueSample() {
        return leastQueue != Long.MAX_VALUE;
    }

    boolean hasQueueOver(long queue) {
        return hasQueueSample() && leastQueue > queue;
    }

    boolean hasQueueUnder(long queue) {
        return hasQueueSample() && mostQueue < queue;
    }

    /** The queue that stood all the while. */
    long leastQueue() {
        return leastQueue;
    }

    long mostQueue() {
        return mostQueue;
    }

    long mostInFlight() {
        return mostInFlight;
    }

    /** Tells whether data had to wait for the controller. */
    boolean wasDelayed() {
        return delayed;
    }

    /** Tells whether the sender ran out of data. */
    boolean wasIdle() {
        return idle;
    }
}
