package io.fragrep.internal.codec;

import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.internal.codec.send.Write;

/** A channel for one connection. Apart from its questions, it is called only after the engine has returned. */
public interface Child extends Inbox.Reader, Write.Writer {
    /** Makes the children of one codec, and gives their times. */
    interface Source {
        /** Returns the child for a peer that has appeared. It must not call the application yet. */
        Child childFor(Connection connection);

        long keepaliveNanos();

        long timeoutNanos();
    }

    /** The peer has been heard from, and its messages can be read from the inbox. */
    void onOpened(Inbox inbox);

    void onWritabilityChanged();

    /** The connection has ended, and has nothing more to do with this child. What is left in the inbox is the child's. */
    void onEnded(Ending ending, Inbox inbox);
}
