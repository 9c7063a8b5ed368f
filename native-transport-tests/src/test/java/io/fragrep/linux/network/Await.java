package io.fragrep.linux.network;

import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;
import java.util.function.Supplier;

/**
 * Waiting for the kernel or another process. The limit only ends a test that hangs; it measures nothing. It is for one
 * step that an idle machine takes in seconds at most. For longer work, say how to see its progress.
 */
public final class Await {
    public static final Duration LIMIT = Duration.ofMinutes(2);

    private Await() {}

    public static void until(String what, BooleanSupplier condition) {
        until(() -> what, condition);
    }

    public static void until(Supplier<String> what, BooleanSupplier condition) {
        until(what, () -> 0, condition);
    }

    /** Waits for any length of time, as long as the progress never stays the same for the limit. */
    public static void until(Supplier<String> what, LongSupplier progress, BooleanSupplier condition) {
        long reached = progress.getAsLong();
        long reachedAt = System.nanoTime();
        while (!condition.getAsBoolean()) {
            long latest = progress.getAsLong();
            if (latest != reached) {
                reached = latest;
                reachedAt = System.nanoTime();
            } else if (System.nanoTime() - reachedAt > LIMIT.toNanos()) {
                throw new AssertionError("Gave up waiting until " + what.get());
            }
            LockSupport.parkNanos(5_000_000);
        }
    }
}
