package io.fragrep.internal.channel;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.fragrep.internal.codec.Engine;
import io.fragrep.internal.queue.Deadlines;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.util.concurrent.Future;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A close that takes its time. It waits until the accepted messages are confirmed, and then says goodbye with the last
 * report until the peers have heard. The channel closes when that is done or the time is up.
 */
final class Linger {
    private enum State {
        OPEN,
        /**
         * An {@code EmbeddedChannel} that is closed runs the timers that are due once, and cancels the rest. Nothing is
         * written before the second tick, so such a channel closes at once and is left with nothing to read.
         */
        FIRST_TICK,
        SECOND_TICK,
        CONFIRMING,
        PARTING,
        CLOSED
    }

    private final ChannelHandlerContext ctx;
    private final Engine engine;
    private final Runnable writeOut;
    private final Runnable release;
    private final List<ChannelPromise> promises = new ArrayList<>(1);
    private State state = State.OPEN;

    /** A task that does nothing. If the event loop cancels it, our timer has gone too, and there is no waiting. */
    private @Nullable Future<?> sentinel;

    private long endAt;

    /** One action writes the outbox to the channel, and the other frees the codec. */
    Linger(ChannelHandlerContext ctx, Engine engine, Runnable writeOut, Runnable release) {
        this.ctx = ctx;
        this.engine = engine;
        this.writeOut = writeOut;
        this.release = release;
    }

    boolean isOpen() {
        return state == State.OPEN;
    }

    /** Tells whether the codec has ended with no close, and leaves the channel to others. */
    boolean isDetached() {
        return state == State.CLOSED && promises.isEmpty();
    }

    boolean isClosed() {
        return state == State.CLOSED;
    }

    void close(ChannelPromise promise, long now) {
        if (state == State.CLOSED) {
            ctx.close(promise);
            return;
        }
        promises.add(promise);
        if (state != State.OPEN) {
            return;
        }
        state = State.FIRST_TICK;
        long linger = engine.context.settings.lingerNanos();
        if (!ctx.channel().isActive() || !engine.startClosing()) {
            finish();
        } else if (linger == 0) {
            leave(now);
        } else {
            endAt = now + linger;
            sentinel = ctx.executor().schedule(() -> {}, 2 * linger, NANOSECONDS);
            sentinel.addListener(ended -> {
                if (ended.isCancelled() && ctx.executor().inEventLoop()) {
                    finish();
                }
            });
        }
    }

    void onTime() {
        if (state == State.FIRST_TICK) {
            state = State.SECOND_TICK;
        } else if (state == State.SECOND_TICK) {
            state = State.CONFIRMING;
            engine.flush();
        }
    }

    /** Takes the steps that have become possible. */
    void advance(long now) {
        if (state == State.CONFIRMING && now - endAt >= 0) {
            leave(now);
        } else if (state == State.CONFIRMING && engine.isConfirmed()) {
            state = State.PARTING;
            engine.leave(now);
            writeOut.run();
        }
        if (state == State.PARTING && (now - endAt >= 0 || engine.hasLeft())) {
            finish();
        }
    }

    long nextDeadline(long latest, long now) {
        return switch (state) {
            case FIRST_TICK, SECOND_TICK -> now;
            case CONFIRMING, PARTING -> Deadlines.earlier(latest, endAt);
            default -> latest;
        };
    }

    /** Frees the codec, and passes on the close if there was one. It may be called again. */
    void finish() {
        if (state == State.CLOSED) {
            return;
        }
        state = State.CLOSED;
        if (sentinel != null) {
            sentinel.cancel(false);
        }
        try {
            release.run();
        } finally {
            promises.forEach(ctx::close);
        }
    }

    private void leave(long now) {
        try {
            engine.leave(now);
            writeOut.run();
        } finally {
            finish();
        }
    }
}
