package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.keys.Secret;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * One address under one key, and the session that seals what is sent there. A peer that moves takes its session to
 * another route. Which address to send to is the engine's business, as it is without a key.
 */
final class Route {
    /** A peer that restarts cannot say so, since it answers nothing that it cannot open. Its silence has to. */
    private static final long PATIENCE = SECONDS.toNanos(1);

    private static final long KEEPALIVE_INTERVAL = MILLISECONDS.toNanos(250);

    final InetSocketAddress address;
    final Secret secret;

    /** The sessions that were set up here, oldest first. */
    final ArrayDeque<Session> own = new ArrayDeque<>(4);

    @Nullable
    Session current;

    @Nullable
    Attempt attempt;

    /** True from an initiation until anything is heard. */
    boolean awaitsHandshake;

    boolean removed;
    long usedAt;

    private long currentHeardAt;
    private long sentAt;
    private boolean waiting;
    private long waitingSince;

    Route(InetSocketAddress address, Secret secret, long now) {
        this.address = address;
        this.secret = secret;
        usedAt = now;
        sentAt = now - KEEPALIVE_INTERVAL;
    }

    boolean isOpen(long now) {
        return current != null && current.isUsable(now);
    }

    boolean needsHandshake(long now) {
        return current == null
                || !current.isUsable(now)
                || current.isDueForRenewal(now)
                || (waiting && now - waitingSince >= PATIENCE);
    }

    /** Sends under a session from now on. */
    void use(Session session, long now) {
        current = session;
        currentHeardAt = now;
        waiting = awaitsHandshake = false;
    }

    /**
     * A session's newest datagram has come from here. Anybody on a path can send one peer's datagrams on from another's
     * address, so a session of another origin says nothing about a route that has one.
     */
    void onHeard(Session session, long now) {
        if (current == null || current == session || !current.isUsable(now)) {
            use(session, now);
        } else if (session.home == this || session.home == current.home) {
            waiting = awaitsHandshake = false;
            boolean isNewer = own.peekLast() == session && session.createdAt - current.createdAt >= 0;
            if (isNewer || now - currentHeardAt >= PATIENCE) {
                use(session, now);
            }
        }
    }

    /** The peer has spoken from another address, as one that has several may always do. */
    void onHeardElsewhere(Session session) {
        if (current == session) {
            waiting = awaitsHandshake = false;
        }
    }

    void onSent(boolean drawsAnswer, long now) {
        sentAt = now;
        if (drawsAnswer && !waiting) {
            waiting = true;
            waitingSince = now;
        }
    }

    /** Tells whether a peer that gets no reports needs another sign that we still have its session. */
    boolean owesKeepalive(long now) {
        return now - sentAt >= KEEPALIVE_INTERVAL;
    }
}
