package io.fragrep.internal.queue;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A binary heap of deadlines that can be moved and cancelled without allocating, so one timer serves any number. */
public final class Deadlines<T extends Deadlines.Timed> {
    /** Something with at most one deadline, in one heap. */
    public abstract static class Timed {
        long deadline;
        int position = -1;
    }

    private final List<T> heap = new ArrayList<>();

    /** Returns the earlier of two times. */
    public static long earlier(long a, long b) {
        return a - b <= 0 ? a : b;
    }

    public static long later(long a, long b) {
        return a - b <= 0 ? b : a;
    }

    public void set(T item, long deadline) {
        item.deadline = deadline;
        if (item.position < 0) {
            item.position = heap.size();
            heap.add(item);
        }
        settle(item);
    }

    public void cancel(T item) {
        if (item.position < 0) {
            return;
        }
        T last = heap.remove(heap.size() - 1);
        if (last != item) {
            put(last, item.position);
            settle(last);
        }
        item.position = -1;
    }

    public boolean isEmpty() {
        return heap.isEmpty();
    }

    /** The earliest deadline. There must be one. */
    public long next() {
        return heap.get(0).deadline;
    }

    /** Removes and returns an item whose time has come. */
    public @Nullable T pollDue(long now) {
        if (heap.isEmpty() || next() - now > 0) {
            return null;
        }
        T first = heap.get(0);
        cancel(first);
        return first;
    }

    private void settle(T item) {
        int at = item.position;
        while (at > 0 && heap.get((at - 1) / 2).deadline - item.deadline > 0) {
            put(heap.get((at - 1) / 2), at);
            at = (at - 1) / 2;
        }
        for (int child = 2 * at + 1; child < heap.size(); child = 2 * at + 1) {
            if (child + 1 < heap.size() && heap.get(child + 1).deadline - heap.get(child).deadline < 0) {
                child++;
            }
            if (heap.get(child).deadline - item.deadline >= 0) {
                break;
            }
            put(heap.get(child), at);
            at = child;
        }
        put(item, at);
    }

    private void put(T item, int position) {
        heap.set(position, item);
        item.position = position;
    }
}
