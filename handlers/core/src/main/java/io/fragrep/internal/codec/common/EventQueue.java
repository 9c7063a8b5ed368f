package io.fragrep.internal.codec.common;

import io.netty.util.concurrent.Promise;
import java.util.ArrayDeque;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** What waits to be told to the application, whose listeners may call straight back into the codec. */
public final class EventQueue {

    private final ArrayDeque<Promise<Void>> successes = new ArrayDeque<>();
    private final ArrayDeque<Object> others = new ArrayDeque<>();

    /** A write with a void promise has none here: failing one would reach {@code exceptionCaught}. */
    public void succeed(@Nullable Promise<Void> promise) {
        if (promise != null) {
            successes.add(promise);
        }
    }

    public void fail(@Nullable Promise<Void> promise, Throwable cause) {
        if (promise != null) {
            run(() -> promise.tryFailure(cause));
        }
    }

    public void fire(Object event) {
        others.add(event);
    }

    public void run(Runnable callback) {
        others.add(callback);
    }

    /** Completes the writes, and passes on the user events. */
    public void tell(Consumer<Object> listener) {
        for (Promise<Void> promise = successes.poll(); promise != null; promise = successes.poll()) {
            promise.trySuccess(null);
        }
        for (Object next = others.poll(); next != null; next = others.poll()) {
            if (next instanceof Runnable callback) {
                callback.run();
            } else {
                listener.accept(next);
            }
        }
    }
}
