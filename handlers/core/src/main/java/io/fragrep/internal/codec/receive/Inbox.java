package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.common.Party;
import io.netty.buffer.ByteBuf;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** One peer's whole messages that the application has yet to take. It is shut until the peer has been announced. */
public final class Inbox {
    /** Reads one inbox alone. */
    public interface Reader {
        boolean wantsMessage();

        /** Takes over a message, and tells whether it is the first of a run. */
        boolean onMessage(ByteBuf message);

        /** Follows a run of messages. */
        void onReadComplete();
    }

    final ArrayDeque<Delivery> messages = new ArrayDeque<>(0);
    final Party party;

    /** Null where the codec's own channel reads it, in turn with all the others. */
    @Nullable
    Reader reader;

    boolean open;
    boolean awaitsTurn;

    public Inbox(Party party) {
        this.party = party;
    }

    public boolean isOpen() {
        return open;
    }

    public boolean isEmpty() {
        return messages.isEmpty();
    }

    public @Nullable Reader reader() {
        return reader;
    }
}
