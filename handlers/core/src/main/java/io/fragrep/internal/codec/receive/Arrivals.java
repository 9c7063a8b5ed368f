package io.fragrep.internal.codec.receive;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.Receipt;

/** Counts a flow's numbered datagrams, and times the newest, for the {@link Receipt} in each report. */
final class Arrivals {
    private final long origin;
    private int newest = Receipt.NOTHING;
    private int previous = Receipt.NOTHING;
    private int count;
    private int gaps;
    private long newestAt;

    /** The receipts' clock starts now, so that it tells nothing about the host. */
    Arrivals(long now) {
        origin = newestAt = now;
    }

    void add(int firstWord, long now) {
        int number = firstWord & DatagramNumber.MASK;
        if (number == previous) {
            return;
        }
        int ahead = DatagramNumber.distance(newest, number);
        // Two in a row that seem late show that the newest number was a damaged one.
        if (ahead > 0 || count == 0 || DatagramNumber.distance(previous, number) == 1) {
            gaps += ahead > 1 ? 1 : 0;
            newest = number;
            newestAt = now;
        }
        previous = number;
        count++;
    }

    Receipt receipt(long now) {
        long held = Math.min(Receipt.MAX_HELD, NANOSECONDS.toMicros(now - newestAt));
        return new Receipt(newest, count, (int) NANOSECONDS.toMicros(newestAt - origin), (int) held, gaps & 0xFFFF);
    }
}
