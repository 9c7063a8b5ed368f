package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.X25519;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.metrics.FragrepCounter;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * One connection's sessions, and the handshake that makes the next. It starts one only while the connection has something
 * to say: when there is no session, when the session is old, and when the peer is silent. A peer that restarts cannot say
 * so, since it answers nothing that it cannot open.
 */
public final class Keys implements Outbox.Seal {
    /** The connection. */
    public interface Owner {
        InetSocketAddress address();

        long id();

        /** The peer has answered our handshake. The owner may {@link #adopt} the session. */
        void onResponse(Session session, long now);
    }

    /** It is less than the responder keeps its half. */
    public static final long ATTEMPT_LIFETIME = SECONDS.toNanos(5);

    private static final long PATIENCE = SECONDS.toNanos(1);

    /** Both ends may renew at once, while datagrams under the session before are still on their way. */
    private static final int MAX_SESSIONS = 3;

    /** All of a peer's messages wait for a handshake, so its first rounds are quick and have two copies. */
    private static final int QUICK_ROUNDS = 3;

    private static final long QUICK_INTERVAL = MILLISECONDS.toNanos(250);

    public final Secret secret;
    final Owner owner;

    private final Sealer sealer;

    /** Oldest first. */
    private final ArrayDeque<Session> sessions = new ArrayDeque<>(MAX_SESSIONS);

    private @Nullable Session current;
    private long currentHeardAt;
    private @Nullable Attempt attempt;

    /** The rounds of initiations since the peer was last heard from, and when the next may go. */
    private int rounds;

    private long roundAt;

    /** Whether an answer is owed, and when the silence becomes a reason for a handshake. */
    private boolean waiting;

    private long doubtAt;

    public Keys(Sealer sealer, Secret secret, Owner owner, long now) {
        this.sealer = sealer;
        this.secret = secret;
        this.owner = owner;
        roundAt = now;
    }

    /** Tells whether new messages can be sealed. */
    public boolean isOpen(long now) {
        return current != null && current.isUsable(now);
    }

    public boolean awaitsHandshake() {
        return rounds > 0;
    }

    /** How long the latest handshake took, or 0. */
    public long delay() {
        return current == null ? 0 : Math.min(ATTEMPT_LIFETIME, current.delay);
    }

    @Override
    public boolean seal(Outbox.Run run, long now) {
        return current != null && current.seal(run, now);
    }

    /** Something has been sent that the peer should answer within this time. */
    public void expectAnswer(long timeout, long now) {
        if (!waiting) {
            waiting = true;
            doubtAt = now + Math.max(PATIENCE, timeout);
        }
    }

    /** Sends an initiation if one is needed and due. Returns when to call again, or {@code latest} if that is earlier. A
     * {@code doubtful} address gets as few as can be.
     */
    public long tend(boolean doubtful, long latest, long now) {
        if (current != null && isOpen(now) && !current.isDueForRenewal(now) && !(waiting && now - doubtAt >= 0)) {
            return waiting ? Deadlines.earlier(latest, doubtAt) : latest;
        }
        if (now - roundAt >= 0) {
            initiate(doubtful, now);
        }
        return Deadlines.earlier(latest, roundAt);
    }

    /** There is a sign of life at the peer's address, so the next initiation need not wait. */
    public void hurry(long now) {
        roundAt = now;
    }

    /** Takes a session, and sends under it from now on unless the present one is newer. */
    public void adopt(Session session, long now) {
        session.owner = this;
        if (sessions.size() == MAX_SESSIONS) {
            sealer.end(sessions.remove());
        }
        sessions.add(session);
        onHeard(session, now);
    }

    /** Ends all the sessions and the handshake. */
    public void clear() {
        sessions.forEach(sealer::end);
        sessions.clear();
        current = null;
        setAttempt(null);
    }

    /** A session's newest datagram has come. The peer may have lost a session that it has stopped using. */
    void onHeard(Session session, long now) {
        if (current == null
                || session.createdAt - current.createdAt >= 0
                || !current.isUsable(now)
                || now - currentHeardAt >= PATIENCE) {
            current = session;
            currentHeardAt = now;
        }
        waiting = false;
        rounds = 0;
    }

    void onResponse(Attempt answered, byte[] message, long now) {
        setAttempt(null);
        byte[] payload = answered.handshake.readSecond(message);
        if (payload == null) {
            sealer.tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        ByteBuffer fields = ByteBuffer.wrap(payload);
        Session.Terms terms = new Session.Terms(
                secret, answered.index, fields.getInt(), SealedFormat.readProcess(fields), owner.id());
        Session session = sealer.start(terms, answered.handshake, true, now);
        session.delay = now - answered.startedAt;
        sealer.tally.increment(FragrepCounter.HANDSHAKES);
        owner.onResponse(session, now);
        if (session.owner == null) {
            sealer.end(session);
        }
    }

    /** The responder is under load. Only the first cookie is acted on at once, so replies cannot drive our sending. */
    void onCookie(Attempt answered, byte[] cookie) {
        boolean isFirst = Arrays.equals(answered.cookie, new byte[SealedFormat.COOKIE_LENGTH]);
        answered.cookie = Arrays.copyOf(cookie, SealedFormat.COOKIE_LENGTH);
        for (int copy = 0; isFirst && copy < 2; copy++) {
            send(answered);
        }
    }

    /** The interval doubles to a second. For a doubtful address, or when many peers are silent at once, it goes on doubling. */
    private void initiate(boolean doubtful, long now) {
        roundAt = now + (QUICK_INTERVAL << Math.max(0, Math.min(2, rounds + 1 - QUICK_ROUNDS)));
        if (attempt == null || now - attempt.startedAt >= ATTEMPT_LIFETIME) {
            setAttempt(sealer.budget.take(secret, owner.address(), now) ? newAttempt(now) : null);
        }
        if (attempt != null && (Integer.bitCount(++rounds) == 1 || (!doubtful && sealer.codec.mayCall(now)))) {
            send(attempt);
            if (!doubtful && rounds <= QUICK_ROUNDS && sealer.codec.mayCall(now)) {
                send(attempt);
            }
        }
    }

    private Attempt newAttempt(long now) {
        Handshake handshake = sealer.newHandshake(secret);
        byte[] payload = ByteBuffer.allocate(2 * Long.BYTES + Integer.BYTES)
                .putLong(secret.nameTag)
                .putInt(sealer.process)
                .putLong(owner.id())
                .array();
        byte[] message = handshake.writeFirst(sealer.randomBytes(X25519.LENGTH), payload);
        return new Attempt(this, sealer.newIndex(), handshake, message, now);
    }

    private void setAttempt(@Nullable Attempt next) {
        if (attempt != null) {
            sealer.attempts.remove(attempt.index);
        }
        attempt = next;
        if (next != null) {
            sealer.attempts.put(next.index, next);
        }
    }

    private void send(Attempt of) {
        sealer.send(owner.address(), SealedFormat.initiation(of, sealer.sha));
    }
}
