package io.fragrep.internal.codec.common;

import io.fragrep.internal.queue.Outbox;
import java.net.InetSocketAddress;

/** A connection, as its sending half sees it. */
public interface Peer extends Outbox.Recipient {
    /** The address by which the application first knew the peer. */
    InetSocketAddress name();

    /** The low half of the inner source address of what we send. */
    long source();

    /** Tells whether what we send is only for the process that has the connection now. */
    boolean isBound();

    Party party();

    /** Tells whether the peer has left a handshake unanswered. */
    boolean awaitsHandshake();

    /** Queues a user event about the peer. */
    void tell(Object event);
}
