package io.fragrep.internal.codec.path;

/**
 * The share of a path's datagrams that are lost. It is taken over the last thousand or two, or over more where it takes
 * more to hold a few losses.
 */
public final class LossRate {
    private static final int SHORT_MEMORY = 2048;
    private static final int LONG_MEMORY = 16_384;
    private static final int FEW_LOSSES = 8;

    private float lost;
    private float total;

    void add(float lostNow, int totalNow) {
        lost += lostNow;
        total += totalNow;
        if (total > (lost > FEW_LOSSES ? SHORT_MEMORY : LONG_MEMORY)) {
            lost /= 2;
            total /= 2;
        }
    }

    /** Datagrams that were counted as lost were only late. */
    void takeBack(int count) {
        lost = Math.max(0, lost - count);
    }

    void clear() {
        lost = total = 0;
    }

    public double recent() {
        return total == 0 ? 0 : Math.min(1, lost / total);
    }

    /** The rate, less the first loss: one alone is no sign of a lossy path. It is 0 under about one in 10,000. */
    public double proven() {
        return lost <= 1 ? 0 : (lost - 1) / total;
    }
}
