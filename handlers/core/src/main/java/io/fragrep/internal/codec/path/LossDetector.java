package io.fragrep.internal.codec.path;

import io.fragrep.internal.count.Tally;
import io.fragrep.metrics.FragrepCounter;

/**
 * Learns from the datagrams that arrive, and says which are lost, in the manner of RFC 8985. One is lost when a report
 * lacks it although a datagram sent after it has arrived. The one rule finds lost fragments, lost messages and lost
 * repairs, and it ignores a repeated request while the repair is still in flight.
 */
final class LossDetector {
    private final RoundTrip roundTrip;
    private final LossRate lossRate;
    private final RetryTimer retries;
    private final Tally tally;
    private final ReorderWindow reorder = new ReorderWindow();

    /** The stamp of the newest datagram known to have arrived. */
    private long newest;

    /** The newest first transmission that has arrived, the one before this report, and when that one was reported. */
    private long newestFirst;

    private boolean hasNewFirst;
    private long firstHeardAt;
    private boolean repairIsNewest;

    /** Whether the latest report had a receipt. If not, the delay and the loss must be inferred from its fragments. */
    private boolean exact;

    private long receiptStamp;

    LossDetector(RoundTrip roundTrip, LossRate lossRate, RetryTimer retries, Tally tally, long now) {
        this.roundTrip = roundTrip;
        this.lossRate = lossRate;
        this.retries = retries;
        this.tally = tally;
        newest = firstHeardAt = now;
    }

    long newest() {
        return newest;
    }

    boolean isExact() {
        return exact;
    }

    /** Comes first in each report. A receipt names the newest datagram that has arrived. */
    void onReport(boolean hasReceipt, long stamp) {
        exact = hasReceipt;
        receiptStamp = stamp;
        if (exact && stamp - newest > 0) {
            newest = stamp;
            retries.onMeasured();
        }
    }

    long reorderWidth(long now) {
        return reorder.width(roundTrip, now);
    }

    void onLost() {
        reorder.onLost();
    }

    /**
     * Takes an arrival.
     *
     * @param overtaken whether an earlier report lacked it although a later datagram had arrived
     * @param certain false if the report may be about something else with the same content
     */
    void onArrived(long stamp, boolean overtaken, boolean certain, long now) {
        int kind = Stamp.kind(stamp);
        if (kind == Stamp.FIRST) {
            if (overtaken) {
                reorder.onLateArrival(Stamp.age(stamp, now) - roundTrip.latest(), roundTrip, now);
            }
            if (!hasNewFirst || stamp - newestFirst > 0) {
                hasNewFirst = true;
                newestFirst = stamp;
            }
        } else if (exact ? stamp - receiptStamp > 0 : Stamp.age(stamp, now) < roundTrip.tooSoon()) {
            tally.increment(FragrepCounter.FRAGMENTS_RESENT_NEEDLESSLY);
            if (kind == Stamp.REPAIR) {
                lossRate.takeBack(exact ? 0 : 1);
                reorder.onNeedlessRepair(stamp, roundTrip, now);
            } else {
                retries.onNeedlessRetry(stamp, now);
            }
            return;
        } else if (kind == Stamp.RETRY && roundTrip.isKnown()) {
            // The fragment or its report was lost. Where messages are rare, this is the only sign of loss.
            lossRate.add(exact ? 0 : 0.5f, 0);
            retries.onUsefulRetry();
        }
        if (stamp - newest > 0 && certain) {
            newest = stamp;
            repairIsNewest = kind == Stamp.REPAIR && stamp - firstHeardAt > 0;
        }
    }

    /** Ends a report's arrivals, and returns the round trip that they measured, or -1. */
    long measure(boolean repairsWait, long now) {
        boolean first = hasNewFirst;
        boolean repair = repairIsNewest;
        hasNewFirst = repairIsNewest = false;
        if (exact) {
            return -1;
        }
        if (first) {
            firstHeardAt = now;
            return sample(newestFirst, 0, now);
        }
        // Repairs go first, so a long run of them would be paced by the round trip of the queue that overflowed.
        // Their originals were overtaken and are hardly still to come; if one does, it cannot lower the least.
        return repair && repairsWait ? sample(newest, roundTrip.least(), now) : -1;
    }

    /** There is no sample if the report may have been set off by a later retry (Karn's rule). */
    private long sample(long stamp, long atLeast, long now) {
        if (!roundTrip.isKnown() && retries.hasRetriedSince(stamp)) {
            roundTrip.guess(retries.likelyRoundTrip(stamp, now));
            return -1;
        }
        if (retries.mayHaveProvoked(stamp, now)) {
            return -1;
        }
        long sample = Math.max(atLeast, Stamp.age(stamp, now));
        roundTrip.add(sample, now);
        retries.onMeasured();
        return sample;
    }
}
