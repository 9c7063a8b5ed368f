package io.fragrep.internal.wire;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.util.stream.IntStream;

/**
 * The first word of a numbered datagram's IPv6 header. Version 1 sends zeros after the IP version, and ignores them.
 *
 * <pre>
 * | 6 (4 bits) | Report Interval (6) | Bound (1) | Keep (1) | Number (20) |
 * </pre>
 *
 * A Report Interval of n asks for a report every 2^((n-1)/6) milliseconds, and 0 means that there is no number.
 * Keep says that the parity of a group may follow, for which the receiver needs a copy of this packet.
 * Bound says that the datagram is only for a receiver that already has its connection.
 */
public final class DatagramNumber {
    public static final int MASK = (1 << 20) - 1;
    public static final int KEEP = 1 << 20;
    public static final int BOUND = 1 << 21;
    public static final long MIN_INTERVAL = MILLISECONDS.toNanos(1);
    public static final long MAX_INTERVAL = MILLISECONDS.toNanos(256);

    private static final int STEPS_TO_DOUBLE = 6;
    private static final long[] INTERVALS = IntStream.range(0, 64)
            .mapToDouble(code -> MIN_INTERVAL * Math.pow(2, (code - 1.0) / STEPS_TO_DOUBLE))
            .mapToLong(nanos -> Math.max(MIN_INTERVAL, Math.min(MAX_INTERVAL, Math.round(nanos))))
            .toArray();

    private DatagramNumber() {}

    /** Returns the word, with a Number of 0, that asks for about this interval. It must be within the limits. */
    public static int asking(long intervalNanos) {
        double doublings = Math.log((double) intervalNanos / MIN_INTERVAL) / Math.log(2);
        return 6 << 28 | (1 + (int) (doublings * STEPS_TO_DOUBLE)) << 22;
    }

    public static boolean isPresent(int word) {
        return (word >> 22 & 63) != 0;
    }

    public static long interval(int word) {
        return INTERVALS[word >> 22 & 63];
    }

    /** How far one number is ahead of another, which is negative if it is behind. Other bits do not count. */
    public static int distance(int from, int to) {
        return (to - from) << 12 >> 12;
    }
}
