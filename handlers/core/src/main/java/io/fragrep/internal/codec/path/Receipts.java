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

    private final QueueDelay queue = new QueueDelay();
    private final RoundTrip roundTrip;
    private final LossRate lossRate;
    private final Feedback feedback;
    private Receipt last = Receipt.NONE;
    private SentLog.Entry newest;
    private long arrival;
    private long late;

    Receipts(RoundTrip roundTrip, LossRate lossRate, Feedback feedback, long now) {
        this.roundTrip = roundTrip;
        this.lossRate = lossRate;
        this.feedback = feedback;
        newest = new SentLog.Entry(-1, now, 0);
    }

    /** The stamp of the newest datagram that a receipt has named. */
    long newestStamp() {
        return newest.stamp();
    }

    /** Takes a receipt and the datagram that it names. Losses from before {@code blameFrom} are not the path's. */
    void add(Receipt receipt, SentLog.Entry named, long blameFrom, long now) {
        if (named.number() <= newest.number()) {
            return;
        }
        count(receipt, named, newest.stamp() - blameFrom >= 0);
        arrival += MICROSECONDS.toNanos(receipt.arrivalMicros() - last.arrivalMicros());
        last = receipt;
        newest = named;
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

    private void count(Receipt receipt, SentLog.Entry named, boolean blamed) {
        long sent = named.number() - newest.number();
        int arrived = receipt.count() - last.count();
        // A count that falls is that of a receiver that has restarted.
        long missing = arrived < 0 ? 0 : sent - arrived - late;
        long lost = Math.max(0, missing);
        late = Math.min(MAX_LATE, lost - missing);
        long bytes = named.bytes() - newest.bytes();
        long lostBytes = bytes * lost / sent;
        feedback.deliveredBytes += bytes - lostBytes;
        if (blamed) {
            feedback.lostBytes += lostBytes;
            lossRate.add((float) lost, (int) sent, Math.min(lost, (receipt.gaps() - last.gaps()) & 0xFFFF));
        }
    }
}
