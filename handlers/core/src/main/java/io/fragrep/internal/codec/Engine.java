package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.receive.ReceiveContext;
import io.fragrep.internal.codec.seal.Sealer;
import io.fragrep.internal.codec.seal.Session;
import io.fragrep.internal.codec.send.PacketBuilder;
import io.fragrep.internal.codec.send.SendMemory;
import io.fragrep.internal.codec.send.Write;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.message.KeyedAddress;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The codec's protocol for one channel: its connections, and whose turn it is. It calls nobody. It only fills the
 * outbox, the inboxes and the event queue, which the channel empties once the engine has returned.
 */
public final class Engine {
    /** Later than any deadline. */
    static final long FAR = DAYS.toNanos(1);

    /** One system call's worth. More would leave the processor's cache, and less would wake the receiver more often. */
    private static final int BATCH_BYTES = 480_000;

    private static final long RETRY_AFTER_FAILURE = MILLISECONDS.toNanos(100);

    public final Context context;
    public final SendMemory sendMemory;
    public final ReceiveContext receiving;

    final @Nullable Sealer sealer;
    final PacketBuilder builder;
    final ConnectionTable table;
    final Strangers strangers;
    final Newcomers newcomers;

    /** Set while each peer is to have a child. */
    Child.@Nullable Source children;

    private final Dispatcher dispatcher;
    private final Predicate<InetAddress> isGroup;
    private final Arrival arrival = new Arrival();
    private final ArrayDeque<Connection> unflushed = new ArrayDeque<>();
    private final ArrayDeque<Actor> ready = new ArrayDeque<>();
    private final Deadlines<Actor> deadlines = new Deadlines<>();

    /** While closing, the connections that are waited for. */
    private final ArrayDeque<Connection> awaited = new ArrayDeque<>();

    private boolean closing;
    private boolean leaving;

    /** The predicate tells a multicast or broadcast address. */
    @SuppressWarnings("NullAway") // Each part reads only those that were made before it.
    public Engine(Context context, Predicate<InetAddress> isGroup, long now) {
        this.context = context;
        this.isGroup = isGroup;
        KeyTable keys = context.settings.keys();
        sealer = keys == null ? null : new Sealer(context, keys, now);
        sendMemory = new SendMemory(context.settings);
        builder = new PacketBuilder(context);
        receiving = new ReceiveContext(context);
        table = new ConnectionTable(this);
        strangers = new Strangers(this);
        newcomers = new Newcomers(this);
        dispatcher = new Dispatcher(this);
    }

    // Writing.

    /** Queues a message for an address and takes over its payload. */
    public void write(InetSocketAddress recipient, Write write, long now) throws UndeliveredMessageException {
        checkSize(write);
        Connection connection = connectionTo(recipient, write, now);
        write(connection, write, now);
        if (!connection.unflushed) {
            connection.unflushed = true;
            unflushed.add(connection);
        }
    }

    /** Queues a message on a connection, which its writer must flush. */
    public void write(Connection connection, Write write, long now) throws UndeliveredMessageException {
        checkSize(write);
        if (!connection.accept(write, now)) {
            String why = connection.outbound().path.state() == Path.State.ANSWERING
                    ? "write only while the channel is writable"
                    : "the peer does not answer";
            String full = "its share of the maxSendMemory of " + context.settings.maxSendMemory() + " is full; ";
            throw refusal(UndeliveredReason.QUEUE_FULL, write, write.recipient(), full + why);
        }
    }

    /** Flushes what was written to addresses. */
    public void flush() {
        for (Connection connection = unflushed.poll(); connection != null; connection = unflushed.poll()) {
            connection.unflushed = false;
            connection.flush();
        }
    }

    /** Returns the child for an address, and opens a connection if there is none. */
    public Child dial(InetSocketAddress address, long now) throws UndeliveredMessageException {
        Connection connection = connectionTo(address, "a connection", now);
        if (connection.isClosed() && !table.reopen(connection, now)) {
            throw refusal(UndeliveredReason.TOO_MANY_PEERS, "a connection", address, "maxPeers is reached");
        }
        connection.waitsForMove = false;
        return connection.outlet.attach(Objects.requireNonNull(children), now);
    }

    public boolean hasChildren() {
        return children != null;
    }

    /** Gives each peer a child from now on. */
    public void serve(Child.Source source, long now) {
        children = source;
        for (Connection connection : table.all()) {
            if (connection.inbox().isOpen()) {
                connection.outlet.attach(source, now);
            }
        }
    }

    /** Closes the children, at once unless they may linger. */
    public void stopServing(boolean lingers, long now) {
        children = null;
        for (Connection connection : table.all()) {
            if (connection.outlet.child != null && lingers) {
                connection.close(now);
            } else if (connection.outlet.child != null) {
                connection.liveness.end(Ending.CLOSED_HERE, now);
            }
        }
    }

    // Reading.

    /** Takes any datagram from the socket, and tells whether it is the codec's. The caller keeps the buffer. */
    public boolean read(ByteBuf datagram, InetSocketAddress from, long now) {
        if (sealer == null && (arrival.from == null || arrival.from.address() != from)) {
            arrival.from = new Outbox.To(from, null);
        }
        boolean isOurs = sealer == null ? arrival.load(datagram) : sealer.open(datagram, from, arrival, now);
        if (isOurs) {
            dispatcher.dispatch(arrival, now);
        }
        return isOurs || sealer != null;
    }

    /** Tells whether the latest message from an address came through the codec. */
    public boolean hasCodecAt(InetSocketAddress address, long now) {
        return table.at(address) != null || table.claimant(address, now) != null;
    }

    /** A plain client has sent from an address, so writes there are no longer for a connection. */
    public void onPlainClient(InetSocketAddress address) {
        Connection connection = table.at(address);
        if (connection != null) {
            table.releaseAddress(address, connection);
        }
    }

    /** Notes an error of the socket, to name it if the peer's messages are given up. */
    public void onSocketError(InetSocketAddress recipient, Throwable cause) {
        Connection connection = table.at(recipient);
        if (connection != null && connection.outbound != null) {
            connection.outbound.backlog.onSocketError(cause);
        }
    }

    /** Frees all that is under keys which have been withdrawn. */
    public void onKeysWithdrawn(long now) {
        removeAll(secret -> secret != null && secret.isWithdrawn(), Ending.KEY_WITHDRAWN, now);
    }

    // Turns.

    public void onTime(long now) {
        if (sealer != null) {
            sealer.sweep(now);
        }
        receiving.admission.onTime(now);
        sendMemory.onTime(now);
        for (Actor actor = deadlines.pollDue(now); actor != null; actor = deadlines.pollDue(now)) {
            wake(actor);
            actor.onTime(now);
        }
    }

    /** Gives connections their turns until the outbox holds a batch. */
    public void takeTurns(long now) {
        receiving.admission.settle(now);
        while (!ready.isEmpty() && context.outbox.bytes() < BATCH_BYTES) {
            Actor actor = ready.remove();
            actor.ready = false;
            boolean more;
            try {
                more = actor.takeTurn(now);
            } catch (RuntimeException | Error failure) {
                // The allocator or a rate controller has thrown. The messages must still be sent or given up.
                deadlines.set(actor, now + RETRY_AFTER_FAILURE);
                throw failure;
            }
            long next = more ? now : actor.nextDeadline(now + FAR, now);
            if (more) {
                wake(actor);
            } else if (next == now + FAR) {
                deadlines.cancel(actor);
            } else {
                deadlines.set(actor, next);
            }
        }
        builder.pool.trim(sendMemory.heldBytes() == 0, now);
    }

    /** Tells whether {@link #takeTurns} has more to do at once. */
    public boolean isReady() {
        return !ready.isEmpty();
    }

    /** When {@link #onTime} is next needed, or {@code latest} if that is earlier. */
    public long nextDeadline(long latest) {
        long next = sendMemory.nextDeadline(builder.pool.nextDeadline(receiving.admission.nextDeadline(latest)));
        return deadlines.isEmpty() ? next : Deadlines.earlier(next, deadlines.next());
    }

    public @Nullable PathStatus status(InetSocketAddress address) {
        Connection connection = table.at(address);
        return connection == null || connection.outbound == null ? null : connection.outbound.status();
    }

    // Closing.

    /** Tells whether there is any peer to wait for or to tell. */
    public boolean startClosing() {
        closing = true;
        boolean hasPeers = context.inSocket > 0;
        for (Connection connection : table.all()) {
            hasPeers |= connection.liveness.isSayingFarewell()
                    || connection.outlet.child != null
                    || (!connection.isClosed() && connection.who.speaksVersion3())
                    || connection.flows.stream().anyMatch(Inbound::wantsReports);
            if (connection.outbound != null && !connection.isGone()) {
                awaited.add(connection);
                unflushed.add(connection);
                hasPeers |= connection.isSending() || connection.outbound.path.answers;
            }
        }
        return hasPeers;
    }

    /** Tells whether all is confirmed or given up, but for peers that were lost at the start or have closed since. */
    public boolean isConfirmed() {
        while (!awaited.isEmpty()
                && (!awaited.element().isSending() || awaited.element().hasPeerLeft())) {
            awaited.remove();
        }
        return awaited.isEmpty() && context.inSocket == 0;
    }

    /** Ends every connection, and starts to tell the peers. */
    public void leave(long now) {
        leaving = true;
        awaited.clear();
        awaited.addAll(table.all());
        awaited.forEach(connection -> connection.liveness.end(Ending.LEAVING, now));
    }

    /** Tells whether every peer has been told, or has had its time to answer. */
    public boolean hasLeft() {
        while (!awaited.isEmpty() && !awaited.element().liveness.isSayingFarewell()) {
            awaited.remove();
        }
        return awaited.isEmpty();
    }

    /** Gives up every message, and frees everything but the inboxes. */
    public void close(long now) {
        closing = leaving = true;
        removeAll(secret -> true, Ending.STOPPED, now);
        builder.pool.clear();
        context.outbox.clear();
        unflushed.clear();
        ready.clear();
        awaited.clear();
    }

    /** Tells whether the channel is closing, and so takes no more writes. */
    boolean isClosing() {
        return closing;
    }

    /** Tells whether the connections have ended for that. */
    boolean isLeaving() {
        return leaving;
    }

    public boolean isGroup(InetSocketAddress address) {
        return isGroup.test(address.getAddress());
    }

    void wake(Actor actor) {
        if (!actor.ready) {
            actor.ready = true;
            ready.add(actor);
        }
    }

    private void removeAll(Predicate<@Nullable Secret> test, Ending why, long now) {
        for (Connection connection : table.all()) {
            if (test.test(connection.who.secret())) {
                table.remove(connection, why, now);
            }
        }
        strangers.removeIf(
                flow -> test.test(flow.from().seal() instanceof Session session ? session.terms.secret() : null));
        if (sealer != null) {
            sealer.endAll(test);
        }
    }

    private Connection connectionTo(InetSocketAddress address, Object what, long now)
            throws UndeliveredMessageException {
        KeyTable keys = context.settings.keys();
        Secret secret = keys == null ? null : keys.of(address);
        if (keys != null && secret == null) {
            throw refusal(
                    UndeliveredReason.NO_KEY,
                    what,
                    address,
                    address instanceof KeyedAddress keyed
                            ? "the keyRing has no key named '" + keyed.keyName() + "'"
                            : "a codec with a keyRing writes to the sender of a message, or to another KeyedAddress");
        }
        if (keys == null && address instanceof KeyedAddress) {
            throw refusal(UndeliveredReason.NO_KEY, what, address, "it names a key, and this codec has none");
        }
        if (keys != null && table.at(address) == null && isGroup(address)) {
            throw refusal(
                    UndeliveredReason.NO_KEY,
                    what,
                    address,
                    "a codec with a key cannot write to a multicast or broadcast address, as a handshake has two ends");
        }
        Connection connection = newcomers.forWriting(address, secret, now);
        if (connection == null) {
            throw refusal(
                    UndeliveredReason.TOO_MANY_PEERS, what, address, "maxPeers is " + context.settings.maxPeers());
        }
        return connection;
    }

    private void checkSize(Write write) throws UndeliveredMessageException {
        int limit = context.settings.maxMessageSize();
        if (write.payload().readableBytes() > limit) {
            throw refusal(UndeliveredReason.TOO_LARGE, write, write.recipient(), "maxMessageSize is " + limit);
        }
    }

    private static UndeliveredMessageException refusal(
            UndeliveredReason reason, Object what, InetSocketAddress recipient, String why) {
        return new UndeliveredMessageException(reason, "refused " + what + " for " + recipient + ": " + why, null);
    }
}
