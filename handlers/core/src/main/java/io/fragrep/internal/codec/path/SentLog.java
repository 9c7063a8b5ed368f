package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.wire.DatagramNumber;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** Numbers a path's datagrams, and remembers when each left until a later one is known to have arrived. */
final class SentLog {
    /** No round trip is so long. */
    private static final long MEMORY = SECONDS.toNanos(30);

    /**
     * One datagram.
     *
     * @param number counted from 0, without wrapping round
     * @param bytes its own, and those of all before it
     */
    record Entry(long number, long stamp, long bytes) {}

    /** Datagrams of one size that left back to back. */
    private static final class Run {
        final Entry first;
        final int size;
        int count = 1;

        Run(Entry first, int size) {
            this.first = first;
            this.size = size;
        }

        long stampAt(long index) {
            return first.stamp + index * Stamp.STEP;
        }
    }

    private final ArrayDeque<Run> runs = new ArrayDeque<>(2);
    private long count;
    private long bytes;

    void add(long stamp, int size) {
        bytes += size;
        Run last = runs.peekLast();
        if (last != null && last.size == size && last.stampAt(last.count) == stamp) {
            last.count++;
        } else {
            forgetBefore(stamp - MEMORY);
            runs.add(new Run(new Entry(count, stamp, bytes), size));
        }
        count++;
    }

    /** The number on the wire of the datagram that was added last. */
    int lastNumber() {
        return (int) (count - 1) & DatagramNumber.MASK;
    }

    /** Returns the latest datagram with this number on the wire, or null if it is forgotten or was never sent. */
    @Nullable
    Entry find(int wireNumber, long now) {
        forgetBefore(now - MEMORY);
        long number = count - 1 - ((count - 1 - wireNumber) & DatagramNumber.MASK);
        for (Run run : runs) {
            long index = number - run.first.number;
            if (index < run.count) {
                return index < 0 ? null : new Entry(number, run.stampAt(index), run.first.bytes + index * run.size);
            }
        }
        return null;
    }

    void forgetBefore(long stamp) {
        while (!runs.isEmpty() && runs.element().stampAt(runs.element().count - 1) - stamp < 0) {
            runs.remove();
        }
    }
}
