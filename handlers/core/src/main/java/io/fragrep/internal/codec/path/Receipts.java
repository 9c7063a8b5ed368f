package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.fragrep.internal.wire.Receipt;

/**
 * Learns from the {@link Receipt}s of a peer that sends them. Each names a datagram, be it new data, a repair or parity,
 * so each is a true sample of the delay. Their counts show all loss, even what parity has hidden.
 */
final class Receipts {
    /** A datagram that is counted as lost may yet come. So many of those are set against later losses. */
    private static final int MAX_LATE = 256;

    final ReportInterval interval = new ReportInterval();
    final SentLog log = new SentLog();

    private final QueueDelay queue = new QueueDelay();
    private final RoundTrip roundTrip;
    private final LossRate lossRate;
    private final Feedback feedback;
    private Receipt last = Receipt.NONE;
    private SentLog.Entry newest;
    private long arrival;
    private long receivedAt;
    private long late;
    /** What is not yet in the rate of loss: of this half of a round trip, and of the one before. */
    private final LossRate.Sample young = new LossRate.Sample();

    private final LossRate.Sample older = new LossRate.Sample();
    private long settledAt;

    Receipts(RoundTrip roundTrip, LossRate lossRate, Feedback feedback, long now) {
        this.roundTrip = roundTrip;
        this.lossRate = lossRate;
        this.feedback = feedback;
        settledAt = receivedAt = now;
        newest = new SentLog.Entry(-1, now, 0);
    }

    /** The stamp of the newest datagram that a receipt has named. */
    long newestStamp() {
        return newest.stamp();
    }

    /** Takes a receipt, and tells whether it is one to go by. Losses from before {@code blameFrom} are not the path's. */
    boolean add(Receipt receipt, long blameFrom, long now) {
        SentLog.Entry named = receipt.newest() == Receipt.NOTHING ? null : log.find(receipt.newest(), now);
        if (named != null) {
            add(receipt, named, blameFrom, now);
        } else if (!isOld(receipt)) {
            // Our own clock carries on from the receiver's.
            feedback.arrival = arrival + now - receivedAt;
            return false;
        }
        return true;
    }

    /** Tells whether a receipt is the last one again, or an earlier one that was overtaken. */
    private boolean isOld(Receipt receipt) {
        boolean earlier = receipt.count() - last.count() <= 0 && receipt.arrivalMicros() - last.arrivalMicros() <= 0;
        return receipt.newest() != Receipt.NOTHING && (receipt.newest() == last.newest() || earlier);
    }

    private void add(Receipt receipt, SentLog.Entry named, long blameFrom, long now) {
        if (named.number() <= newest.number()) {
            if (named.number() == newest.number() && receipt.count() - last.count() > 0) {
                int arrived = receipt.count() - last.count();
                late = Math.min(MAX_LATE, late + arrived);
                onLate(arrived);
                last = receipt;
            }
            return;
        }
        count(receipt, named, newest.stamp() - blameFrom >= 0, now);
        arrival += MICROSECONDS.toNanos(receipt.arrivalMicros() - last.arrivalMicros());
        last = receipt;
        newest = named;
        receivedAt = now;
        long sample = now - named.stamp() - MICROSECONDS.toNanos(receipt.heldMicros());
        if (receipt.heldMicros() < Receipt.MAX_HELD) {
            roundTrip.add(Math.max(1, sample), now);
            queue.add(arrival - named.stamp(), roundTrip, now);
            interval.onReport(queue.back(), roundTrip.least(), now);
            roundTrip.setReportInterval(interval.nanos());
            feedback.roundTrip = roundTrip.latest();
            feedback.queueDelay = queue.out();
        }
        feedback.arrival = arrival;
    }

    private void count(Receipt receipt, SentLog.Entry named, boolean blamed, long now) {
        long sent = named.number() - newest.number();
        int arrived = receipt.count() - last.count();
        // A count that falls is that of a receiver that has restarted.
        long absent = arrived < 0 ? 0 : sent - arrived;
        long missing = absent - late;
        long lost = Math.max(0, missing);
        late = Math.min(MAX_LATE, lost - missing);
        long bytes = named.bytes() - newest.bytes();
        long lostBytes = bytes * lost / sent;
        feedback.deliveredBytes += bytes - lostBytes;
        if (blamed) {
            feedback.lostBytes += lostBytes;
            settle(now);
            // Each gap that was not filled again has at least one datagram in it.
            int gaps = Math.max(1, (receipt.gaps() - last.gaps()) & 0xFFFF);
            young.add((float) Math.max(0, absent), gaps, (float) sent);
            onLate(Math.max(0, -absent));
        }
    }

    /** The rate of loss takes only what has stayed absent for about a round trip, so that a path that reorders shows none. */
    void settle(long now) {
        long period = roundTrip.smoothed() / 2;
        for (int i = 0; i < 2 && now - settledAt >= (i + 1) * period; i++) {
            lossRate.add(older);
            older.scale(0);
            older.add(young);
            young.scale(0);
        }
        settledAt = now - settledAt >= period ? now : settledAt;
    }

    /** Takes datagrams that were absent, and have come after all. */
    private void onLate(long count) {
        float left = count - older.takeBack((float) count);
        lossRate.takeBack(Math.min(MAX_LATE, left - young.takeBack(left)));
    }
}
