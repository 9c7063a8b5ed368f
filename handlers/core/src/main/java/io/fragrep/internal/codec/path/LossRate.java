package io.fragrep.internal.codec.path;

/**
 * How a path loses datagrams: what share of them, and how many in a row. It remembers enough to hold a few dozen gaps, and
 * forgets the rest at once when the latest datagrams show that the path has changed.
 */
public final class LossRate {
    private static final int SHORT_MEMORY = 2048;
    private static final int LONG_MEMORY = 16_384;
    private static final int MANY_GAPS = 64;

    /** So many gaps come four times too fast by chance about once in a thousand times. */
    private static final int TELLING_GAPS = 8;

    private static final int CHANGE = 4;

    /** A longer gap is an outage or an overflow. No parity would bridge it, so it does not count towards that. */
    private static final int LONGEST_BURST = 32;

    /** Datagrams that were sent, and what became of them. */
    static final class Sample {
        float total;
        float lost;
        float gaps;
        float lostInOutages;

        void add(Sample other) {
            total += other.total;
            lost += other.lost;
            gaps += other.gaps;
            lostInOutages += other.lostInOutages;
        }

        void add(float lostNow, float gapsNow, float totalNow) {
            total += totalNow;
            lost += lostNow;
            if (lostNow > LONGEST_BURST * Math.max(1, gapsNow)) {
                lostInOutages += lostNow;
            } else {
                gaps += Math.min(lostNow, gapsNow);
            }
        }

        /** Takes back datagrams that were only late, and returns how many it had. */
        float takeBack(float count) {
            float found = Math.min(lost, count);
            lost -= found;
            lostInOutages = Math.min(lostInOutages, lost);
            gaps = Math.min(gaps, lost - lostInOutages);
            return found;
        }

        void scale(float factor) {
            total *= factor;
            lost *= factor;
            gaps *= factor;
            lostInOutages *= factor;
        }
    }

    private final Sample all = new Sample();

    /** The part of that since it was last compared with the rest. */
    private final Sample latest = new Sample();

    /** Takes losses of which it is not known whether they came in a row. */
    void add(float lost, int total) {
        all.add(lost, lost, total);
        latest.add(lost, lost, total);
        age();
    }

    void add(Sample sample) {
        all.add(sample);
        latest.add(sample);
        age();
    }

    /** Datagrams that were counted as lost were only late. */
    void takeBack(float count) {
        all.takeBack(count);
        latest.takeBack(count);
    }

    void clear() {
        all.scale(0);
        latest.scale(0);
    }

    public double recent() {
        return all.total == 0 ? 0 : Math.min(1, all.lost / all.total);
    }

    /**
     * The share to prepare for: that of the bursts, raised by its standard error. It is 0 for a single gap, which is no
     * sign of a lossy path, and so under about one gap in 10,000.
     */
    public double likely() {
        return all.gaps <= 1 ? 0 : Math.min(1, (all.gaps + Math.sqrt(all.gaps)) * burstLength() / all.total);
    }

    /** The mean number that are lost in a row. */
    public double burstLength() {
        return all.gaps == 0 ? 1 : Math.max(1, (all.lost - all.lostInOutages) / all.gaps);
    }

    private void age() {
        float before = all.total - latest.total;
        float expected = before <= 0 ? latest.gaps : latest.total * (all.gaps - latest.gaps) / before;
        if (latest.gaps >= TELLING_GAPS || expected >= 2 * TELLING_GAPS) {
            if (latest.gaps > CHANGE * expected || expected > CHANGE * latest.gaps) {
                all.scale(0);
                all.add(latest);
            }
            latest.scale(0);
        }
        if (all.total > (all.gaps > MANY_GAPS ? SHORT_MEMORY : LONG_MEMORY)) {
            all.scale(0.5f);
            latest.scale(0.5f);
        }
    }
}
