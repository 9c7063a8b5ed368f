package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.queue.Deadlines;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.util.ArrayDeque;

/**
 * Reuses the largest train buffers while the sender is busy. What is in flight swings by megabytes, which makes Netty's
 * allocators give chunks back to the system, and then fault in and zero new ones. Besides, the buffer freed last is the
 * likeliest to be in the cache.
 */
public final class TrainPool {
    private static final int CAPACITY = 64 * 1024;
    private static final int MIN_LENGTH = 48 * 1024;

    /** A spare that has not been needed for such a period is freed. */
    private static final long PERIOD = MILLISECONDS.toNanos(100);

    /** The allocator keeps so many by itself, so they are not worth a timer on a channel that has fallen idle. */
    private static final int FEW = 32;

    private final ByteBufAllocator allocator;
    private final long maxSpare;
    private final ArrayDeque<ByteBuf> spare = new ArrayDeque<>();
    private int unneeded;
    private long periodStart;

    TrainPool(ByteBufAllocator allocator, long maxSpareBytes) {
        this.allocator = allocator;
        maxSpare = maxSpareBytes / CAPACITY;
    }

    /** Returns an empty buffer with room for at least this length. */
    ByteBuf take(int length) {
        if (length < MIN_LENGTH || length > CAPACITY) {
            return allocator.ioBuffer(length);
        }
        if (spare.isEmpty()) {
            return allocator.ioBuffer(CAPACITY);
        }
        unneeded = Math.min(unneeded, spare.size() - 1);
        return spare.pop().clear();
    }

    /** Gives up one reference. */
    void release(ByteBuf buffer) {
        if (buffer.capacity() == CAPACITY && spare.size() < maxSpare && buffer.refCnt() == 1) {
            spare.push(buffer);
        } else {
            buffer.release();
        }
    }

    /** Frees what is no longer worth keeping. */
    public void trim(boolean idle, long now) {
        if (spare.isEmpty()) {
            periodStart = now;
        } else if (now - periodStart >= PERIOD) {
            free(unneeded);
            unneeded = spare.size();
            periodStart = now;
        }
        if (idle && spare.size() <= FEW) {
            clear();
        }
    }

    /** When {@link #trim} must be called even if nothing else happens, or {@code latest} if that is earlier. */
    public long nextDeadline(long latest) {
        return spare.size() > FEW ? Deadlines.earlier(latest, periodStart + PERIOD) : latest;
    }

    public void clear() {
        free(spare.size());
        unneeded = 0;
    }

    private void free(int count) {
        for (int i = 0; i < count; i++) {
            spare.removeLast().release();
        }
    }
}
