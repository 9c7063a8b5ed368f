package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.receive.ReceiveContext;
import io.fragrep.internal.codec.send.SendContext;
import io.fragrep.internal.codec.send.Write;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.message.KeyedAddress;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.PathStatus;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The codec's protocol for one channel: its connections, and whose turn it is. It calls nobody. It only fills the
 * outbox, the deliveries and the event queue, which the channel empties once the engine has returned.
 */
public final class Engine {
    /** One system call's worth. More would leave the processor's cache, and less would wake the receiver more often. */
    private static final int BATCH_BYTES = 480_000;

    /** Later than any deadline. */
    private static final long FAR = DAYS.toNanos(1);

    private static final long RETRY_AFTER_FAILURE = MILLISECONDS.toNanos(100);

    /** A sender that lacks a report retries well within this time. */
    private static final long MAY_AWAIT_REPORT = SECONDS.toNanos(5);

    public final Context context;
    public final SendContext sending;
    public final ReceiveContext receiving;

    final ConnectionTable table;

    private final Dispatcher dispatcher;
    private final Predicate<InetAddress> isGroup;
    private final ArrayDeque<Connection> unflushed = new ArrayDeque<>();
    private final ArrayDeque<Connection> ready = new ArrayDeque<>();
    private final Deadlines<Connection> deadlines = new Deadlines<>();

    /** While closing, the connections that are waited for. */
    private final ArrayDeque<Connection> awaited = new ArrayDeque<>();

    /** The predicate tells a multicast or broadcast address. */
    public Engine(Context context, Predicate<InetAddress> isGroup) {
        this.context = context;
        this.isGroup = isGroup;
        sending = new SendContext(context);
        receiving = new ReceiveContext(context);
        table = new ConnectionTable(this, context.settings);
        dispatcher = new Dispatcher(context, table);
    }

    /** Queues a message and takes over its payload, or returns why not. */
    public @Nullable UndeliveredMessageException write(InetSocketAddress recipient, Write write, long now) {
        CodecSettings settings = context.settings;
        int size = write.payload().readableBytes();
        if (size > settings.maxMessageSize()) {
            return refusal(
                    UndeliveredReason.TOO_LARGE, size, recipient, "maxMessageSize is " + settings.maxMessageSize());
        }
        String keyless = settings.keys() == null ? null : whyNoKey(settings.keys(), recipient);
        if (keyless != null) {
            return refusal(UndeliveredReason.NO_KEY, size, recipient, keyless);
        }
        Connection connection = table.forWriting(recipient, isGroup, now);
        if (connection == null) {
            return refusal(UndeliveredReason.TOO_MANY_PEERS, size, recipient, "maxPeers is " + settings.maxPeers());
        }
        if (!connection.accept(write, now)) {
            String why = connection.outbound().path.state() == Path.State.ANSWERING
                    ? "write only while the channel is writable"
                    : "the peer does not answer";
            String full = "its share of the maxSendMemory of " + settings.maxSendMemory() + " is full; ";
            return refusal(UndeliveredReason.QUEUE_FULL, size, recipient, full + why);
        }
        if (!connection.unflushed) {
            connection.unflushed = true;
            unflushed.add(connection);
        }
        return null;
    }

    public void flush() {
        for (Connection connection = unflushed.poll(); connection != null; connection = unflushed.poll()) {
            connection.unflushed = false;
            connection.flush();
        }
    }

    /** Takes a datagram in the codec's format. The caller keeps the buffer. */
    public void read(Arrival datagram, InetSocketAddress from, long now) {
        dispatcher.dispatch(datagram, from, now);
    }

    /** A handshake with a peer has ended. */
    public void onOpened(InetSocketAddress peer) {
        Connection connection = table.at(peer);
        if (connection != null) {
            connection.onOpened();
        }
    }

    /** Notes an error of the socket, to name it if the peer's messages are given up. */
    public void onSocketError(InetSocketAddress recipient, Throwable cause) {
        Connection connection = table.at(recipient);
        if (connection != null && connection.outbound != null) {
            connection.outbound.backlog.onSocketError(cause);
        }
    }

    public void onTime(long now) {
        receiving.admission.onTime(now);
        sending.memory.onTime(now);
        for (Connection connection = deadlines.pollDue(now); connection != null; connection = deadlines.pollDue(now)) {
            wake(connection);
            connection.onTime(now);
        }
    }

    /** Gives connections their turns until the outbox holds a batch. */
    public void takeTurns(long now) {
        receiving.admission.settle(now);
        while (!ready.isEmpty() && context.outbox.bytes() < BATCH_BYTES) {
            Connection connection = ready.remove();
            connection.ready = false;
            boolean more;
            try {
                more = connection.takeTurn(now);
            } catch (RuntimeException | Error failure) {
                // The allocator or a rate controller has thrown. The messages must still be sent or given up.
                deadlines.set(connection, now + RETRY_AFTER_FAILURE);
                throw failure;
            }
            long next = more ? now : connection.nextDeadline(now + FAR, now);
            if (more) {
                wake(connection);
            } else if (next == now + FAR) {
                deadlines.cancel(connection);
            } else {
                deadlines.set(connection, next);
            }
        }
        sending.pool.trim(sending.memory.heldBytes() == 0, now);
    }

    /** Tells whether {@link #takeTurns} has more to do at once. */
    public boolean isReady() {
        return !ready.isEmpty();
    }

    /** When {@link #onTime} is next needed, or {@code latest} if that is earlier. */
    public long nextDeadline(long latest) {
        long next = sending.memory.nextDeadline(sending.pool.nextDeadline(receiving.admission.nextDeadline(latest)));
        return deadlines.isEmpty() ? next : Deadlines.earlier(next, deadlines.next());
    }

    public @Nullable PathStatus status(InetSocketAddress address) {
        Connection connection = table.at(address);
        return connection == null ? null : connection.status();
    }

    public void reportPending(long now) {
        for (Connection connection : table.all()) {
            if (connection.inbound != null) {
                connection.inbound.reportPending(now);
            }
        }
    }

    /** Tells whether there is any peer to wait for or to tell. */
    public boolean startClosing() {
        boolean hasPeers = sending.inSocket > 0;
        for (Connection connection : table.all()) {
            if (connection.inbound != null) {
                hasPeers |= connection.inbound.wantsReports();
            }
            if (connection.outbound != null && !connection.isGone()) {
                awaited.add(connection);
                hasPeers |= connection.isSending() || connection.outbound.path.answers;
            }
        }
        return hasPeers;
    }

    /** Tells whether all is confirmed or given up, but for peers that were lost at the start or have closed since. */
    public boolean isConfirmed() {
        while (!awaited.isEmpty()
                && (!awaited.element().isSending() || awaited.element().isClosed())) {
            awaited.remove();
        }
        return awaited.isEmpty() && sending.inSocket == 0;
    }

    /** Says goodbye to all peers, and after the first time to those that may still lack their last report. */
    public void sayGoodbye(long now) {
        if (dispatcher.answersProbes) {
            dispatcher.answersProbes = false;
            awaited.clear();
            awaited.addAll(table.all());
        } else {
            awaited.removeIf(connection -> !mayLackReport(connection, now));
        }
        awaited.forEach(connection -> connection.sayGoodbye(now));
    }

    /** Tells whether every peer that needed to has answered the goodbye. */
    public boolean isGoodbyeAnswered(long now) {
        while (!awaited.isEmpty() && !mayLackReport(awaited.element(), now)) {
            awaited.remove();
        }
        return awaited.isEmpty();
    }

    /** Gives up every message, and frees everything but the deliveries. */
    public void close() {
        table.clear();
        sending.pool.clear();
        context.outbox.clear();
        unflushed.clear();
        ready.clear();
        awaited.clear();
    }

    void wake(Connection connection) {
        if (!connection.ready) {
            connection.ready = true;
            ready.add(connection);
        }
    }

    void cancelDeadline(Connection connection) {
        deadlines.cancel(connection);
    }

    private @Nullable String whyNoKey(KeyTable keys, InetSocketAddress recipient) {
        if (keys.of(recipient) == null) {
            return recipient instanceof KeyedAddress keyed
                    ? "the keyRing has no key named '" + keyed.keyName() + "'"
                    : "a codec with a keyRing writes to the sender of a message, or to another KeyedAddress";
        }
        return table.at(recipient) == null && isGroup.test(recipient.getAddress())
                ? "a codec with a key cannot write to a multicast or broadcast address, as a handshake has two ends"
                : null;
    }

    private static boolean mayLackReport(Connection connection, long now) {
        Inbound flow = connection.inbound;
        return flow != null && flow.wantsReports() && now - flow.lastSeenAt() < MAY_AWAIT_REPORT;
    }

    private static UndeliveredMessageException refusal(
            UndeliveredReason reason, int size, InetSocketAddress recipient, String why) {
        return new UndeliveredMessageException(
                reason, "refused " + size + " bytes for " + recipient + ": " + why, null);
    }
}
