package io.fragrep.rate;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

/** What the controller believes of its path, apart from loss: how fast it is, how long, and how unsteady. */
final class PathModel {
    /** The least queue that is aimed for. Hosts and their timers make nearly this much delay with no queue. */
    static final long MIN_TARGET = MILLISECONDS.toNanos(3);

    private static final long MAX_TARGET = MILLISECONDS.toNanos(32);

    /** On a slow link, so many datagrams keep it busy and are no queue. */
    private static final double FEW_DATAGRAMS = 2.5;

    /** Jitter is the mean step from one delay to the next. What exceeds the usual raises the target many times over. */
    private static final long USUAL_JITTER = MICROSECONDS.toNanos(900);

    private static final double JITTER_FACTOR = 8;

    /** Nearly all samples are within so many steps of the true delay. */
    private static final double NOISE_FACTOR = 3;

    /** The share of the time between two of our datagrams by which other flows may move the queue. */
    private static final double SPACING_SHARE = 0.4;

    /** Jitter counts once it has lasted about so long, which the bursts of a flow that starts do not. */
    private static final double LASTING = MILLISECONDS.toNanos(500);

    /** A report on more datagrams than this may be a sparse one. */
    private static final long SPARSE = 16;

    private static final long MEMORY = SECONDS.toNanos(10);

    /** A flow that shares a link seldom sees all of its rate. */
    private static final long LINK_MEMORY = SECONDS.toNanos(60);

    private static final long LONGEST_STALL = SECONDS.toNanos(1);
    private static final double MAX_STRETCH = 4;

    private final RecentMax linkRate = new RecentMax();
    private final RecentMax peakJitter = new RecentMax();
    private final RecentMax inFlight = new RecentMax();
    private long now;
    private long arrival;
    private long elapsed = -1;
    private int datagram = 1232;
    private long roundTrip;
    private long least;
    private long detour;
    private long delay;
    private long mostDelay = -1;
    private double smoothedDelay;
    private double jitter;
    private double lastingJitter;
    private long buffer;
    private long overflowAt;

    /** Takes feedback, and returns the queue that it measured or -1. */
    long update(PathFeedback feedback) {
        now = feedback.nowNanos();
        datagram = feedback.datagramSize();
        roundTrip = feedback.smoothedRoundTripNanos();
        least = feedback.leastRoundTripNanos();
        // The time for which we had nothing to send says nothing about the path.
        long longest = roundTrip + (feedback.wasIdle() ? 0 : LONGEST_STALL);
        elapsed = elapsed < 0 ? 0 : Math.max(0, Math.min(feedback.arrivalNanos() - arrival, longest));
        arrival = feedback.arrivalNanos();
        if (elapsed > 0) {
            linkRate.add(feedback.deliveredBytes() * 1e9 / elapsed, LINK_MEMORY, now);
        }
        inFlight.add(feedback.bytesInFlight() / stretch(), 2 * roundTrip + MILLISECONDS.toNanos(100), now);
        long sample = feedback.queueDelayNanos();
        if (sample < 0) {
            return -1;
        }
        // One pause of either host is no jitter, and nor is the change in our own queue between two sparse reports.
        boolean sparse = elapsed > Math.max(MIN_TARGET, least / 8) && feedback.deliveredBytes() > SPARSE * datagram;
        jitter += ((sparse ? 0 : Math.min((double) Math.abs(sample - delay), 4 * jitter + MIN_TARGET)) - jitter) / 16;
        // Between the few datagrams of a small flow, other flows' queues change too.
        double spacing = SPACING_SHARE * roundTrip * datagram / Math.max(datagram, inFlight.get() * stretch());
        double own = jitter - Math.max(0, spacing - datagramNanos());
        lastingJitter += (own - lastingJitter) * Math.min(1, elapsed / LASTING);
        peakJitter.add(lastingJitter, MEMORY / 2, now);
        smoothedDelay += (sample - smoothedDelay) / 8;
        delay = sample;
        mostDelay = Math.max(mostDelay, sample);
        return Math.max(0, sample - detour);
    }

    /** A detour ends when a whole round trip has been quicker. */
    void onRound() {
        detour = mostDelay < 0 ? detour : Math.min(detour, mostDelay);
        mostDelay = -1;
    }

    /** Takes a queue that is not ours to drain for a part of the path. */
    void addDetour(long queue) {
        detour += queue;
    }

    /** The buffer has overflowed with so long a queue. */
    void onOverflow(long queue) {
        buffer = queue;
        overflowAt = now;
    }

    /** The queue that may stand. It is the same for all our flows on a link, so they all see it reached together. */
    long target() {
        return Math.max(Math.max(MIN_TARGET, (long) (FEW_DATAGRAMS * datagramNanos())), MIN_TARGET + unsteadiness());
    }

    /** Tells whether the delay swings by itself, as on a radio. */
    boolean isUnsteady() {
        return unsteadiness() > MIN_TARGET;
    }

    /** How far a single sample may be off. */
    long noise() {
        return (long) (NOISE_FACTOR * jitter);
    }

    /** The round trip with no queue of ours. */
    long base() {
        return least + detour;
    }

    /** Tells whether the base is clearly under an earlier one, which must then have hidden a queue. */
    boolean hasFallenFrom(long earlierBase) {
        return earlierBase - base() > target() / 2 + noise();
    }

    /** The round trip with the queues on the way out, or 0 if it is not known. */
    double seconds() {
        return roundTrip / stretch() / 1e9;
    }

    /** The round trip to pace by. It falls at once when a long queue has gone, or the pace would keep samples rare. */
    double secondsForPace() {
        return Math.min(seconds(), 1.5 * (least + delay + MILLISECONDS.toNanos(1)) / 1e9);
    }

    /** How much longer feedback takes than that, for waiting on the way back. More must be in flight to make up. */
    double stretch() {
        return Math.max(1, Math.min(MAX_STRETCH, roundTrip / (least + smoothedDelay + 1)));
    }

    /** The time in which the latest feedback's bytes arrived. */
    long elapsed() {
        return elapsed;
    }

    /** The fastest that datagrams have arrived: the link's rate, or more if it delivers in bursts. It is 0 at first. */
    double linkRate() {
        return linkRate.get();
    }

    /** The most of the window that has lately been used. */
    double inFlight() {
        return inFlight.get();
    }

    int datagram() {
        return datagram;
    }

    long now() {
        return now;
    }

    /** What the swings of the delay add to the target. It stays well within a buffer that has lately overflowed. */
    private long unsteadiness() {
        long room = buffer > 0 && now - overflowAt < MEMORY ? Math.min(MAX_TARGET, buffer / 4) : MAX_TARGET;
        return Math.min(
                room - MIN_TARGET, (long) (JITTER_FACTOR * (peakJitter.get() - USUAL_JITTER - datagramNanos())));
    }

    private double datagramNanos() {
        return linkRate() == 0 ? 0 : datagram * 1e9 / linkRate();
    }
}
