package io.fragrep.testkit;

import static java.util.Objects.requireNonNull;

import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.internal.PlatformDependent;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;

/**
 * Virtual time: jumps from one event to the next, and gives each node its turn there. Any code may write to any channel
 * or set a timer on it, unseen, so every node is asked before the clock moves. A handler may add a node meanwhile.
 */
final class Simulation {
    static final long NEVER = Long.MAX_VALUE;

    /** Without delay, two channels can answer each other for ever while the clock stands still. */
    private static final int MAX_ROUNDS_AT_ONE_INSTANT = 1_000_000;

    /** What holds the packets between the nodes. */
    interface Medium {
        /** When a packet next moves, or {@link #NEVER}. */
        long nextDue();

        /** Moves the packets that are due, before the nodes take their turns. */
        default void carry(long now) {}

        void discardAll();
    }

    private final String name;
    private final Supplier<String> state;
    private final Medium medium;
    private final List<Node> nodes = new ArrayList<>();
    private long now;
    private boolean running;
    private boolean closed;

    /** The name, such as "link", and the state are for messages. */
    Simulation(String name, Supplier<String> state, Medium medium) {
        this.name = name;
        this.state = state;
        this.medium = medium;
    }

    void add(Node node) {
        nodes.add(node);
    }

    long now() {
        return now;
    }

    boolean isClosed() {
        return closed;
    }

    void runFor(Duration time) {
        run(() -> false, Checks.nanos("time", time));
    }

    boolean runUntil(BooleanSupplier condition, Duration limit) {
        return run(requireNonNull(condition, "condition"), Checks.nanos("limit", limit));
    }

    void runUntilIdle(Duration limit) {
        if (!run(() -> nextEvent() == NEVER, Checks.nanos("limit", limit))) {
            throw new AssertionError("The " + name + " is not idle after " + limit + ": " + state.get());
        }
    }

    /** Hands the medium what every channel has flushed. */
    void collect() {
        for (int i = 0; i < nodes.size(); i++) {
            nodes.get(i).collect();
        }
    }

    /** Checks that this channel may join. */
    void checkNew(String argument, EmbeddedChannel channel) {
        ensureOpen();
        requireNonNull(channel, argument);
        if (nodes.stream().anyMatch(node -> node.channel() == channel)) {
            throw new IllegalArgumentException(argument + ": the channel is already on this " + name);
        }
    }

    /** Shuts every node down, even if some throw. */
    void close() {
        if (closed) {
            return;
        }
        closed = true;
        medium.discardAll();
        Throwable failure = null;
        for (Node node : nodes) {
            try {
                node.shutDown();
            } catch (Throwable thrown) {
                if (failure != null && failure != thrown) {
                    thrown.addSuppressed(failure);
                }
                failure = thrown;
            }
        }
        if (failure != null) {
            PlatformDependent.throwException(failure);
        }
    }

    private boolean run(BooleanSupplier done, long limit) {
        ensureOpen();
        if (running) {
            throw new IllegalStateException(
                    "The " + name + " is already running: a handler or condition cannot run it");
        }
        running = true;
        try {
            for (Node node : nodes) {
                node.beforeRun();
            }
            return runRounds(done, now + limit);
        } finally {
            running = false;
        }
    }

    private boolean runRounds(BooleanSupplier done, long deadline) {
        int rounds = 0;
        while (!done.getAsBoolean()) {
            long next = nextEvent();
            if (next > deadline) {
                advanceTo(deadline);
                return done.getAsBoolean();
            }
            if (next > now) {
                advanceTo(next);
                rounds = 0;
            } else if (++rounds > MAX_ROUNDS_AT_ONE_INSTANT) {
                throw new AssertionError("The ends exchanged " + MAX_ROUNDS_AT_ONE_INSTANT
                        + " rounds with no time passing: " + state.get());
            }
            medium.carry(now);
            for (int i = 0; i < nodes.size(); i++) {
                nodes.get(i).takeTurn();
            }
        }
        return true;
    }

    private long nextEvent() {
        collect();
        long next = medium.nextDue();
        for (int i = 0; i < nodes.size(); i++) {
            next = Math.min(next, nodes.get(i).nextTurn());
        }
        return next;
    }

    private void advanceTo(long time) {
        now = time;
        for (Node node : nodes) {
            node.catchUp();
        }
    }

    private void ensureOpen() {
        if (closed) {
            throw new IllegalStateException("The " + name + " is closed");
        }
    }
}
