package io.fragrep.internal.codec;

import io.fragrep.internal.codec.receive.Inbox;
import org.jspecify.annotations.Nullable;

/** A connection as the application has it: the inbox of its messages, and the child that reads and writes them, if any. */
public final class Outlet {
    @Nullable
    Child child;

    Inbox inbox;

    private final Connection connection;
    private final Engine engine;

    /** What the child was last told. */
    private boolean writable = true;

    Outlet(Connection connection) {
        this.connection = connection;
        engine = connection.engine;
        inbox = new Inbox(connection.party());
    }

    /** Tells whether this child may still write. */
    public boolean takesWritesFrom(Child writer) {
        return child == writer && connection.liveness.takesWrites() && !engine.isClosing();
    }

    /** Tells whether a write is invited. If not, the child hears when that changes. */
    public boolean isWritable() {
        if (writable != hasRoom()) {
            writable = !writable;
            connection.wake();
        }
        return writable;
    }

    /** The peer has been announced, so its messages may be read. */
    void onAppeared(long now) {
        if (child == null && engine.children != null) {
            attach(engine.children, now);
        }
        open();
    }

    /** Gives the connection a child. If we opened the connection, the peer is asked to confirm it. */
    Child attach(Child.Source children, long now) {
        if (child != null) {
            return child;
        }
        Child attached = children.childFor(connection);
        child = attached;
        writable = true;
        if (inbox.isOpen()) {
            inbox = new Inbox(connection.party());
            open();
        }
        connection.who.writesUnasked = false;
        if (connection.who.origin == Identity.Origin.DIALLED && !connection.who.isEstablished()) {
            connection.liveness.dial(children.timeoutNanos(), now);
        }
        connection.wake();
        return attached;
    }

    void onTurn() {
        if (child != null && writable != hasRoom()) {
            writable = !writable;
            engine.context.events.run(child::onWritabilityChanged);
        }
    }

    /** Tells whether the child waits for other peers to free memory. */
    boolean awaitsMemory() {
        return child != null && !writable && !memoryHasRoom();
    }

    /** Queues an event for the child, unless there is none or it has yet to open. */
    void tellChild(Object event) {
        Child listener = child;
        if (listener != null && inbox.isOpen()) {
            engine.context.events.run(() -> listener.onEvent(event));
        }
    }

    /** What is in the inbox is still read. Another life of the connection gets a new one. */
    void onEnded(Ending why) {
        Child ended = child;
        Inbox left = inbox;
        engine.receiving.deliveries.open(left, ended);
        if (ended != null) {
            engine.context.events.run(() -> ended.onEnded(why, left));
        }
        child = null;
        inbox = new Inbox(connection.party());
    }

    private void open() {
        Child reader = child;
        Inbox opened = inbox;
        if (reader != null && !opened.isOpen()) {
            engine.context.events.run(() -> reader.onOpened(opened));
        }
        engine.receiving.deliveries.open(opened, reader);
    }

    private boolean hasRoom() {
        return child != null
                && takesWritesFrom(child)
                && (connection.outbound == null || connection.outbound.isWritable())
                && memoryHasRoom();
    }

    private boolean memoryHasRoom() {
        return connection.outbound == null
                ? engine.sendMemory.hasRoomFor(connection.party())
                : connection.outbound.hasRoom();
    }
}
