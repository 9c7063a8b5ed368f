package io.fragrep.internal.codec.parity;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.wire.ParityHeader;

/**
 * The bytes that a path can spare for parity. Each byte of data earns a share of a byte. If parity has helped to fill the
 * path, that share is halved, and it grows back while the path has room. So parity settles at what is left over.
 */
public final class ParityBudget {
    /** The share is reviewed after each round trip, but no more often than this. */
    private static final long MIN_PERIOD = MILLISECONDS.toNanos(100);

    private static final double GROWTH = 1.05;
    private static final double STEP = 0.02;

    private final double maxShare;
    private double share;
    private double bytes;

    // The present period.
    private long start;
    private double earned;
    private double spent;
    private double spentBefore;

    public ParityBudget(double maxShare, long now) {
        this.maxShare = maxShare;
        share = maxShare;
        start = now;
    }

    /** Takes data that has been sent for the first time. */
    public void onData(int dataBytes, boolean pathIsFull, long roundTrip, long now) {
        if (now - start >= Math.max(MIN_PERIOD, roundTrip)) {
            double used = spent / Math.max(1, earned);
            if (!pathIsFull) {
                share = Math.min(maxShare, GROWTH * share + STEP);
            } else if (Math.max(used, spentBefore) > 0) {
                share = Math.min(share, Math.max(used, spentBefore)) / 2;
                bytes = used = 0;
            }
            spentBefore = used;
            earned = spent = 0;
            start = now;
        }
        earned += dataBytes;
        bytes = Math.min(bytes + share * dataBytes, share * ParityHeader.MAX_BYTES);
    }

    /** The bytes spent for each byte of data, in the last whole period. */
    public double recentRatio() {
        return spentBefore;
    }

    /** Returns how many of so many datagrams it pays for. */
    public int take(int wanted, int size) {
        int granted = (int) Math.min(wanted, bytes / size);
        bytes -= granted * size;
        spent += granted * size;
        return granted;
    }
}
