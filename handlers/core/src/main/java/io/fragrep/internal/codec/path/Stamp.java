package io.fragrep.internal.codec.path;

/**
 * When a datagram left. It is the time, nudged forward by nanoseconds so that no two are equal and their
 * order is the order on the wire, with the kind of transmission in the two lowest bits.
 */
final class Stamp {
    static final int FIRST = 0;
    static final int REPAIR = 1;
    static final int RETRY = 2;

    /** The difference between datagrams of one kind that leave back to back. */
    static final int STEP = 4;

    private Stamp() {}

    static long after(long previous, long now, int kind) {
        return ((previous - now > 0 ? previous : now) | 3) + 1 + kind;
    }

    static int kind(long stamp) {
        return (int) stamp & 3;
    }

    static long age(long stamp, long now) {
        return Math.max(0, now - stamp);
    }
}
