package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.wire.DatagramNumber;

/**
 * How often the peer is asked to report. A queue that stands on the way back may be made of reports, so the interval
 * follows it, and they thin out until they fit. If the queue is someone else's, they lose little by that: they are
 * late anyway.
 */
final class ReportInterval {
    /** Where there is room, so many reports in a round trip are enough. */
    private static final int FOR_EACH_ROUND_TRIP = 32;

    private static final long LONGEST_WITH_ROOM = MILLISECONDS.toNanos(8);
    private static final int FOR_EACH_QUEUE = 3;

    /** A queue stands if it lasts so long. A pause of this host makes reports late too, but they come all at once. */
    private static final long MIN_SPAN = MILLISECONDS.toNanos(20);

    private static final int MIN_SAMPLES = 4;

    /** What is kept of the interval in each span. It falls slowly, or the queue would swing. */
    private static final double FADING = 0.99;

    private int word = DatagramNumber.asking(DatagramNumber.MIN_INTERVAL);
    private double wanted;
    private long leastQueue;
    private long spanStart;
    private int samples;

    void onReport(long queueBack, long leastRoundTrip, long now) {
        if (samples++ == 0) {
            spanStart = now;
            leastQueue = queueBack;
        }
        leastQueue = Math.min(leastQueue, queueBack);
        if (samples >= MIN_SAMPLES && now - spanStart >= Math.max(MIN_SPAN, leastRoundTrip / 2)) {
            samples = 0;
            wanted = Math.max(
                    wanted * FADING, (double) Math.min(DatagramNumber.MAX_INTERVAL, leastQueue / FOR_EACH_QUEUE));
            long withRoom = Math.min(LONGEST_WITH_ROOM, leastRoundTrip / FOR_EACH_ROUND_TRIP);
            word = DatagramNumber.asking(Math.max(DatagramNumber.MIN_INTERVAL, Math.max(withRoom, (long) wanted)));
        }
    }

    /** The first word of a datagram, but for its number. */
    int word() {
        return word;
    }

    long nanos() {
        return DatagramNumber.interval(word);
    }
}
