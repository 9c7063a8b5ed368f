package io.fragrep.internal.codec.parity;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.wire.ParityHeader;

/**
 * Says how many rows of parity are worth sending on a path: the fewest with which a message seldom needs a round trip.
 * Whether the path has room for them is the {@link ParityBudget}'s business.
 *
 * @param loss the share of datagrams that are lost
 * @param burstLength how many are lost in a row, on average
 * @param roundTrip in nanoseconds, with no queue
 */
public record ParityPolicy(double loss, double burstLength, long roundTrip) {
    /** The share of messages that may need a round trip, and that may need a second one. */
    private static final double FIRST_RISK = 1.0 / 200;

    private static final double SECOND_RISK = 1.0 / 1000;

    /** If no number of rows is enough, the most are sent only if they leave no more than this share of the risk. */
    private static final double WORTHWHILE = 0.25;

    /** More loss than this is likely to be congestion, which parity would feed. */
    private static final double MAX_LOSS = 1.0 / 3;

    /** On a shorter path a repair is about as quick. */
    private static final long MIN_ROUND_TRIP = MILLISECONDS.toNanos(2);

    /** A group with so many fragments would save few rows by growing further. */
    private static final int FULL_GROUP = 32;

    /** Tells whether any parity can be of use. */
    public boolean isNeeded() {
        return loss > 0 && loss < MAX_LOSS && roundTrip >= MIN_ROUND_TRIP;
    }

    /** How long a group may wait for more packets. A message that is rebuilt is at most so late. */
    public long groupNanos() {
        return roundTrip / 3;
    }

    public static boolean isFull(int fragments) {
        return fragments >= FULL_GROUP;
    }

    /**
     * Returns the rows that should follow a group.
     *
     * @param fragments those of each packet
     * @param exposure the number of packets of which any one, if it is late, holds up a message
     */
    public int rowsForGroup(int packets, int fragments, double exposure) {
        return rows(packets, fragments, FIRST_RISK / exposure);
    }

    /**
     * Returns the rows that should be there to make up for lost repairs.
     *
     * @param fragments those of the whole packet
     * @param rowsBefore the rows that have followed it so far
     */
    public int rowsForRepairs(int repairs, int fragments, int rowsBefore, double exposure) {
        if (!isNeeded()) {
            return 0;
        }
        double needsRepair = odds().ofMoreThan(rowsBefore, fragments + rowsBefore);
        return rows(1, repairs, SECOND_RISK / Math.min(1, exposure * needsRepair));
    }

    private int rows(int packets, int fragments, double allowedRisk) {
        if (!isNeeded()) {
            return 0;
        }
        LossOdds odds = odds();
        double bare = odds.ofMoreThan(0, fragments);
        double risk = bare;
        int rows = 0;
        while (risk > allowedRisk && rows < ParityHeader.MAX_ROWS) {
            rows++;
            int datagrams = packets * fragments + rows;
            // A group that cannot be rebuilt holds up only the packets that have lost something.
            double spared = packets == 1 ? 0 : Math.pow(Math.max(0, 1 - (rows + burstLength) / datagrams), fragments);
            risk = odds.ofMoreThan(rows, datagrams) * (1 - spared);
        }
        return risk <= Math.max(allowedRisk, WORTHWHILE * bare) ? rows : 0;
    }

    private LossOdds odds() {
        return new LossOdds(loss, burstLength, ParityHeader.MAX_ROWS);
    }
}
