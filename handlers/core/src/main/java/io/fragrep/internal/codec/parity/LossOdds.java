package io.fragrep.internal.codec.parity;

/**
 * The odds that more of a run of datagrams are lost than parity makes up for. Loss follows Gilbert's model: whether a
 * datagram is lost depends on whether the one before it was.
 */
final class LossOdds {
    private final double afterArrival;
    private final double afterLoss;

    /** The chance of each number of losses so far, if the latest datagram arrived and if it was lost. */
    private final double[] arrived;

    private final double[] lost;
    private int length = 1;

    /** Starts with a run of one datagram. Numbers of losses over {@code most} are not told apart. */
    LossOdds(double loss, double burstLength, int most) {
        afterLoss = Math.max(loss, 1 - 1 / burstLength);
        afterArrival = loss * (1 - afterLoss) / (1 - loss);
        arrived = new double[most + 2];
        lost = new double[most + 2];
        arrived[0] = 1 - loss;
        lost[1] = loss;
    }

    /** Returns the chance that over so many of a run are lost. No run may be shorter than the one before. */
    double ofMoreThan(int losses, int datagrams) {
        for (; length < datagrams; length++) {
            for (int n = Math.min(length + 1, lost.length - 1); n >= 0; n--) {
                arrived[n] = arrived[n] * (1 - afterArrival) + lost[n] * (1 - afterLoss);
                lost[n] = n == 0 ? 0 : arrived[n - 1] * afterArrival + lost[n - 1] * afterLoss;
            }
        }
        double chance = 1;
        for (int n = 0; n <= losses; n++) {
            chance -= arrived[n] + lost[n];
        }
        return Math.max(0, chance);
    }
}
