package io.fragrep.testkit;

import static io.fragrep.testkit.Simulation.NEVER;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.ReferenceCountUtil;
import java.net.InetSocketAddress;

/** An embedded channel in a {@link Simulation}: its clock, its turns and what it flushes. */
abstract class Node {
    final Simulation simulation;
    private final EmbeddedTurn turn = new EmbeddedTurn(this::read);
    private EmbeddedChannel channel;
    private VirtualSocket socket;
    /** The virtual time to which the channel's clock has been advanced. */
    private long clock;

    private boolean collecting;

    Node(Simulation simulation, EmbeddedChannel channel, InetSocketAddress address) {
        this.simulation = simulation;
        this.channel = channel;
        clock = simulation.now();
        channel.freezeTime();
        socket = new VirtualSocket(channel, address, this::collect);
    }

    /** Puts a copy of a flushed message on its way. */
    abstract void send(Object message);

    abstract boolean canRead();

    /** Gives the pipeline what it can read now, if anything. */
    abstract void read();

    final EmbeddedChannel channel() {
        return channel;
    }

    final VirtualSocket socket() {
        return socket;
    }

    /** Throws what the pipeline has left unhandled since the last run. */
    void beforeRun() {
        channel.checkException();
    }

    /** Sends what the channel has flushed. The clock never moves before this is done. */
    void collect() {
        if (collecting || channel.outboundMessages().isEmpty()) {
            return; // If collecting, a dropIf script is changing the network.
        }
        collecting = true;
        try {
            for (Object message; (message = channel.outboundMessages().poll()) != null; ) {
                try {
                    send(message);
                } finally {
                    ReferenceCountUtil.release(message);
                }
            }
        } finally {
            collecting = false;
        }
    }

    /** When there is next something to do, unless a packet comes first. */
    long nextTurn() {
        long now = simulation.now();
        if (channel.hasPendingTasks()) {
            return now;
        }
        long delay = channel.runScheduledPendingTasks(); // None is due, so this only asks.
        return delay < 0 ? NEVER : now + Math.min(delay, NEVER - 1 - now);
    }

    /** Brings the channel's clock to the present. */
    void catchUp() {
        channel.advanceTimeBy(simulation.now() - clock, NANOSECONDS);
        clock = simulation.now();
    }

    void takeTurn() {
        if (canRead() || channel.hasPendingTasks()) {
            turn.run(channel);
        }
    }

    /** Goes on with a new channel. Nothing that the old one writes while it closes is sent. */
    void replace(EmbeddedChannel replacement, InetSocketAddress address) {
        replacement.freezeTime();
        EmbeddedChannel old = channel;
        channel = replacement;
        socket = new VirtualSocket(replacement, address, this::collect);
        clock = simulation.now();
        finish(old);
    }

    /** Closes the channel, and releases what it has not sent and what nobody has read. */
    void shutDown() {
        finish(channel);
    }

    private static void finish(EmbeddedChannel channel) {
        try {
            channel.finishAndReleaseAll();
        } finally {
            if (channel.isOpen()) { // A handler lingers, and its timers will never run.
                channel.unsafe().close(channel.newPromise());
                channel.finishAndReleaseAll();
            }
        }
    }
}
