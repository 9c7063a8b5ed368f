package io.fragrep.internal.send;

import io.fragrep.internal.queue.Outbox;
import io.fragrep.message.UndeliveredReason;
import org.jspecify.annotations.Nullable;

/**
 * Follows a message that will not be repaired into the socket. It has no second chance, so only that ends its write.
 */
final class Handover implements Outbox.Follower {
    private final Backlog backlog;
    private final OutboundMessage message;
    private int runs;
    private boolean whole;
    private boolean closed;
    private @Nullable Throwable failure;

    Handover(Backlog backlog, OutboundMessage message) {
        this.backlog = backlog;
        this.message = message;
    }

    /** Follows what was last put in the outbox. */
    void follow(Outbox outbox, boolean lastOfMessage) {
        runs++;
        whole = lastOfMessage;
        outbox.follow(this);
    }

    @Override
    public void onWritten(@Nullable Throwable cause, boolean abandoned) {
        closed |= abandoned;
        failure = failure == null ? cause : failure;
        if (--runs > 0 || !whole) {
            return;
        }
        if (failure == null && !closed) {
            backlog.tellSent(message);
        } else {
            backlog.tellGivenUp(message, closed ? UndeliveredReason.CLOSED : UndeliveredReason.SEND_FAILED, failure);
        }
    }
}
