package io.fragrep.internal.time;

import static java.lang.invoke.MethodType.methodType;
import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.netty.channel.ChannelHandlerContext;
import io.netty.util.concurrent.EventExecutor;
import io.netty.util.concurrent.ScheduledFuture;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.Method;
import java.util.Objects;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * A handler's one timer, and the clock of its event loop, which in an {@code EmbeddedChannel} is the test's clock.
 * Times are nanoseconds from an arbitrary origin: compare them by subtraction.
 */
public final class LoopTimer {
    /**
     * {@code executor.ticker().nanoTime()}, which Netty has from 4.2.1. The JIT inlines a handle that is a constant.
     */
    private static final @Nullable MethodHandle TICKER_NANO_TIME = findTickerNanoTime();

    private final ChannelHandlerContext ctx;
    private final LongSupplier clock;
    private final Runnable fire;
    private @Nullable ScheduledFuture<?> pending;
    private long due;

    /** Whether the task is wanted at {@link #due}, even while no event loop is there to run it. */
    private boolean set;

    private boolean suspended;

    public LoopTimer(ChannelHandlerContext ctx, Runnable task) {
        this.ctx = ctx;
        this.clock = clockOf(ctx.executor());
        this.fire = () -> {
            pending = null;
            set = false;
            task.run();
        };
    }

    public long now() {
        return clock.getAsLong();
    }

    /** Runs the task at the deadline or before it. A task that is woken early asks again. */
    public void wakeBy(long deadline) {
        if (!set || due - deadline > 0) {
            unschedule();
            set = true;
            due = deadline;
            schedule();
        }
    }

    public void cancel() {
        set = false;
        unschedule();
    }

    /** Call it when the channel leaves its event loop. */
    public void suspend() {
        suspended = true;
        unschedule();
    }

    /** Call it when the channel is registered. The timer goes on, on that event loop. */
    public void resume() {
        suspended = false;
        schedule();
    }

    private void schedule() {
        if (set && pending == null && !suspended) {
            // Never zero: an EmbeddedChannel would run the task inside the caller's next write.
            pending = ctx.executor().schedule(fire, Math.max(1, due - now()), NANOSECONDS);
        }
    }

    private void unschedule() {
        if (pending != null) {
            pending.cancel(false);
            pending = null;
        }
    }

    public static LongSupplier clockOf(EventExecutor executor) {
        if (TICKER_NANO_TIME != null) {
            return () -> tickerTime(executor);
        }
        // Older Netty hides the loop's clock, but a task's remaining delay follows it, even once cancelled.
        ScheduledFuture<?> distant = executor.schedule(() -> {}, 100 * 365, DAYS);
        distant.cancel(false);
        return () -> -distant.getDelay(NANOSECONDS);
    }

    private static long tickerTime(EventExecutor executor) {
        try {
            return (long) Objects.requireNonNull(TICKER_NANO_TIME).invokeExact(executor);
        } catch (RuntimeException | Error unchecked) {
            throw unchecked;
        } catch (Throwable impossible) {
            throw new AssertionError(impossible);
        }
    }

    private static @Nullable MethodHandle findTickerNanoTime() {
        try {
            MethodHandles.Lookup lookup = MethodHandles.publicLookup();
            Method ticker = EventExecutor.class.getMethod("ticker");
            return MethodHandles.filterReturnValue(
                            lookup.unreflect(ticker),
                            lookup.findVirtual(ticker.getReturnType(), "nanoTime", methodType(long.class)))
                    .asType(methodType(long.class, EventExecutor.class));
        } catch (ReflectiveOperationException before421) {
            return null;
        }
    }
}
