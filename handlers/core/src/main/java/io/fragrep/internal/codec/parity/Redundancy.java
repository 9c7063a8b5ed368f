package io.fragrep.internal.codec.parity;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

/** Says what is worth sending beyond the least, on a path with room to spare, to save a message a round trip. */
public final class Redundancy {
    /** Parity costs one datagram a packet, so this holds it to a sixteenth. */
    public static final int MIN_FRAGMENTS_FOR_PARITY = 16;

    /** A repair goes twice if more than this share of messages would otherwise need a second round trip. */
    private static final double SECOND_ROUND_LIMIT = 0.001;

    /** Third copies go only while all repairs stay under this share of the traffic. */
    private static final double COPY_BUDGET = 0.13;

    /** More loss than this is congestion, which redundancy would feed. */
    private static final double MAX_LOSS = 0.3;

    /** On a shorter path a repair is about as quick. */
    private static final long MIN_ROUND_TRIP_FOR_PARITY = MILLISECONDS.toNanos(2);

    private Redundancy() {}

    public static boolean deservesParity(int fragments, double loss, long leastRoundTrip) {
        return loss > 0
                && loss < MAX_LOSS
                && fragments >= MIN_FRAGMENTS_FOR_PARITY
                && leastRoundTrip >= MIN_ROUND_TRIP_FOR_PARITY;
    }

    /**
     * Returns how often each of a packet's repairs should go on average, from 1 to 3.
     *
     * @param exposed the fragments of which any one, if it stays lost, holds the message up
     */
    public static double copies(int fragments, double exposed, boolean hasParity, double loss) {
        double losses = exposed * loss;
        // Parity is not counted on here: a burst that takes a lone repair is likely to take the next one too.
        if (loss >= MAX_LOSS || losses * loss <= SECOND_ROUND_LIMIT) {
            return 1;
        }
        double bothLost = loss * loss;
        // With parity, it takes a second fragment that has lost both copies, or the parity's own loss.
        double uncovered = hasParity ? Math.min(1, loss + fragments * loss * bothLost / 2) : 1;
        return losses * bothLost * uncovered > SECOND_ROUND_LIMIT ? Math.max(2, Math.min(3, COPY_BUDGET / loss)) : 2;
    }
}
