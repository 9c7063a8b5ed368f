package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Notice;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * Asks one address whether a connection's peer is there. Anybody can put an address on a datagram, but only who gets a
 * ping can answer it, since it has a random token. A ping is a probe, so every release answers.
 */
final class Ping {
    private static final long URGENT_INTERVAL = MILLISECONDS.toNanos(10);
    private static final long INTERVAL = MILLISECONDS.toNanos(250);

    final Outbox.To to;

    /** The latest answer, or null before the first. */
    @Nullable
    Notice answer;

    /** How long the latest answer took, counted from the first ping that it may be for. */
    long delay;

    private final Connection owner;
    private long token;
    private int unanswered;
    private long firstSentAt;
    private long sentAt;

    Ping(Connection owner, InetSocketAddress address) {
        this.owner = owner;
        to = new Outbox.To(address, owner.who.keys);
    }

    boolean isFor(InetSocketAddress address) {
        return PeerKey.isSame(to.address(), address);
    }

    int unanswered() {
        return unanswered;
    }

    boolean hasToken(long answered) {
        return token == answered;
    }

    /** Tells whether it is time for another. The intervals double, and stay short where something waits for the answer. */
    boolean isDue(boolean urgent, long now) {
        int doublings = Math.min(5, unanswered - 1);
        return unanswered == 0
                || now - sentAt >= (urgent ? Math.min(INTERVAL, URGENT_INTERVAL << doublings) : INTERVAL << doublings);
    }

    void send(long source, Notice notice, long now) {
        token = token != 0 ? token : owner.engine.table.newToken(owner);
        firstSentAt = unanswered++ == 0 ? now : firstSentAt;
        sentAt = now;
        owner.engine.context.sendProbe(to, source, token, ControlMessage.MIN_PACKET, notice);
    }

    void onAnswer(Notice notice, long now) {
        answer = notice;
        delay = unanswered > 0 ? now - firstSentAt : delay;
        unanswered = 0;
    }

    /** No answer to the pings so far will count. */
    void cancel() {
        owner.engine.table.dropToken(token, owner);
        token = 0;
        unanswered = 0;
    }
}
