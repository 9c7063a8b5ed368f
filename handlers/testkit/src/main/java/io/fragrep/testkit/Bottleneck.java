package io.fragrep.testkit;

import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** The place on a path where packets wait for capacity, or are dropped for the lack of it. */
final class Bottleneck {
    static final long DROPPED = -1;

    private record Waiting(long leavesAt, long size) {}

    private final ArrayDeque<Waiting> queue = new ArrayDeque<>();
    private long queuedBytes;
    private long busyUntil;

    /** The fraction of a nanosecond that {@link #busyUntil} leaves out, so that high rates are exact too. */
    private double busyRemainder;

    /** The bytes that the trace's chance at {@link #busyUntil} still has room for. */
    private long spare;

    private long chance = -1;
    private @Nullable CapacityTrace trace;

    /** What a policer's bucket lacked when it was last used. */
    private double spent;

    private long spentAt;

    /** Returns when a packet that comes now has left, or {@link #DROPPED}. */
    long admit(Impairment limits, long size, long now) {
        if (limits.bucketBytes > 0) {
            return police(limits, size, now);
        }
        if (limits.capacity == null && limits.bitsPerSecond == 0 && limits.radioPeriodNanos == 0) {
            return now;
        }
        while (!queue.isEmpty() && queue.element().leavesAt <= now) {
            queuedBytes -= queue.remove().size;
        }
        boolean full =
                limits.queueBytes > 0 ? queuedBytes + size > limits.queueBytes : backlog(now) > limits.queueNanos;
        if (full) {
            return DROPPED;
        }
        busyUntil = limits.capacity != null ? replay(limits.capacity, size, now) : serialize(limits, size, now);
        if (limits.queueBytes > 0) {
            queue.add(new Waiting(busyUntil, size));
            queuedBytes += size;
        }
        return busyUntil;
    }

    /** How long a packet offered now would wait for those before it. */
    long backlog(long now) {
        return Math.max(0, busyUntil - now);
    }

    private long police(Impairment limits, long size, long now) {
        spent = Math.max(0, spent - (now - spentAt) / 8e9 * limits.bitsPerSecond);
        spentAt = now;
        if (spent + size > limits.bucketBytes) {
            return DROPPED;
        }
        spent += size;
        return now;
    }

    private long serialize(Impairment limits, long size, long now) {
        trace = null; // Its place is lost, should it be played again.
        long start = Math.max(busyUntil, now);
        long period = limits.radioPeriodNanos;
        if (period > 0 && start % period >= limits.radioOnNanos) {
            start += period - start % period;
        }
        double nanos = limits.bitsPerSecond == 0 ? 0 : size * 8e9 / limits.bitsPerSecond + busyRemainder;
        busyRemainder = nanos - Math.floor(nanos);
        return start + (long) nanos;
    }

    private long replay(CapacityTrace capacity, long size, long now) {
        if (capacity != trace || busyUntil < now) {
            trace = capacity;
            chance = capacity.firstChanceFrom(Math.max(busyUntil, now));
            spare = CapacityTrace.BYTES_FOR_EACH_LINE;
        }
        for (spare -= size; spare < 0; spare += CapacityTrace.BYTES_FOR_EACH_LINE) {
            chance++;
        }
        return capacity.timeOf(chance);
    }
}
