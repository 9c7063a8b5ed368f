package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Aead;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.Sha256;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.function.Predicate;

/**
 * Opens all that a codec with a key reads, so that nothing else sees a datagram that is not authentic. It finds sessions
 * and handshakes by their index. Each belongs to the {@link Keys} of a connection, or for a short time to the
 * {@link Responder}.
 */
public final class Sealer {
    /** How often a peer that gets no reports is shown that we still have its session. */
    private static final long KEEPALIVE_INTERVAL = MILLISECONDS.toNanos(250);

    final Context codec;
    final Tally tally;
    final KeyTable table;
    final Sha256 sha = new Sha256();
    final Map<Integer, Attempt> attempts = new HashMap<>();

    /** For the handshakes that we begin. */
    final HandshakeBudget budget;

    /** Names this codec in its handshakes. It is never 0. */
    final int process;

    /** In order of age. */
    private final Map<Integer, Session> sessions = new LinkedHashMap<>();

    private final Aead aead = new Aead();
    private final DataCipher cipher;
    private final Responder responder;

    public Sealer(Context codec, KeyTable table, long now) {
        this.codec = codec;
        this.table = table;
        tally = codec.tally;
        process = (int) codec.random.nextLong() | 1;
        cipher = new DataCipher(aead, codec.allocator);
        budget = new HandshakeBudget(now);
        responder = new Responder(this, now);
    }

    /** Takes any datagram from the socket. Tells whether it holds one for the engine, which is then in {@code arrival}. */
    public boolean open(ByteBuf datagram, InetSocketAddress from, Arrival arrival, long now) {
        int length = datagram.readableBytes();
        int type = length < SealedFormat.DATA_OVERHEAD ? 0 : datagram.getInt(datagram.readerIndex());
        if (type == SealedFormat.DATA) {
            return openData(datagram, from, arrival, now);
        }
        switch (length <= SealedFormat.MAX_HANDSHAKE_LENGTH ? type : 0) {
            case SealedFormat.INITIATION -> responder.onInitiation(ByteBufUtil.getBytes(datagram), from, now);
            case SealedFormat.COOKIE -> onAnswer(ByteBufUtil.getBytes(datagram), true, now);
            case SealedFormat.RESPONSE -> onAnswer(ByteBufUtil.getBytes(datagram), false, now);
            default -> tally.increment(FragrepCounter.UNAUTHENTIC);
        }
        return false;
    }

    /** Forgets the keys of sessions that have expired. */
    public void sweep(long now) {
        responder.sweep(now);
        while (!sessions.isEmpty() && now - eldest().createdAt >= Session.LIFETIME) {
            end(eldest());
        }
    }

    /** Ends the sessions whose key passes a test. */
    public void endAll(Predicate<? super Secret> test) {
        sessions.values().stream()
                .filter(session -> test.test(session.terms.secret()))
                .toList()
                .forEach(this::end);
    }

    Session start(Session.Terms terms, Handshake handshake, boolean initiated, long now) {
        Session session = new Session(terms, cipher, handshake.split(), initiated, now);
        sessions.put(terms.index(), session);
        return session;
    }

    void end(Session session) {
        sessions.remove(session.terms.index(), session);
        session.end();
    }

    int newIndex() {
        int index = (int) codec.random.nextLong();
        while (sessions.containsKey(index) || attempts.containsKey(index)) {
            index = (int) codec.random.nextLong();
        }
        return index;
    }

    Handshake newHandshake(Secret secret) {
        return new Handshake(sha, aead, SealedFormat.prologue(), secret.psk);
    }

    byte[] randomBytes(int length) {
        byte[] bytes = new byte[length];
        codec.random.nextBytes(bytes);
        return bytes;
    }

    /** Queues a datagram that needs no more sealing. */
    void send(InetSocketAddress to, byte[] datagram) {
        codec.outbox.addSealed(to, codec.allocator.ioBuffer(datagram.length).writeBytes(datagram));
    }

    private void onAnswer(byte[] answer, boolean isCookie, long now) {
        int index = ByteBuffer.wrap(answer).getInt(SealedFormat.INDEX);
        Attempt attempt = attempts.get(index);
        if (attempt == null
                || answer.length < (isCookie ? SealedFormat.COOKIE_REPLY_LENGTH : SealedFormat.RESPONSE_LENGTH)
                || now - attempt.startedAt >= Session.UNCONFIRMED_LIFETIME
                || attempt.keys.secret.isWithdrawn()
                || !SealedFormat.hasValidMac(answer, sha, attempt.keys.secret, attempt.message)) {
            // Each copy of an initiation draws an answer, and only the first is needed.
            tally.add(FragrepCounter.UNAUTHENTIC, sessions.containsKey(index) ? 0 : 1);
        } else if (isCookie) {
            attempt.keys.onCookie(attempt, SealedFormat.bodyOf(answer, SealedFormat.ANSWER_HEADER));
        } else {
            attempt.keys.onResponse(attempt, SealedFormat.bodyOf(answer, SealedFormat.ANSWER_HEADER), now);
        }
    }

    private boolean openData(ByteBuf datagram, InetSocketAddress from, Arrival arrival, long now) {
        Session session = sessions.get(datagram.getInt(datagram.readerIndex() + SealedFormat.INDEX));
        int counter = datagram.getInt(datagram.readerIndex() + SealedFormat.COUNTER);
        if (session == null || !session.accepts(now) || counter < 0 || counter >= Session.MAX_DATAGRAMS) {
            return drop(FragrepCounter.UNAUTHENTIC);
        }
        if (!session.window.isFresh(counter)) {
            return drop(FragrepCounter.REPLAYED);
        }
        ByteBuf plain = cipher.open(session, counter, datagram);
        if (plain == null) {
            return drop(FragrepCounter.UNAUTHENTIC);
        }
        if (!session.confirmed && session.owner == null) {
            session.delay = now - session.createdAt;
            tally.increment(FragrepCounter.HANDSHAKES);
        }
        session.confirmed = true;
        if (session.window.accept(counter)) {
            onNewest(session, from, now);
        }
        arrival.from = Objects.requireNonNull(session.from);
        if (!plain.isReadable()) {
            return false;
        }
        if (!arrival.load(plain)) {
            return drop(FragrepCounter.MALFORMED);
        }
        boolean drawsNoReport =
                arrival.nextHeader == IpProtocol.FRAGMENT && !FragmentHeader.isRepairable(arrival.secondHeader);
        if (drawsNoReport && now - session.sealedAt >= KEEPALIVE_INTERVAL && session.canSeal(1, now)) {
            session.sealedAt = now;
            codec.outbox.addSealed(arrival.from.address(), cipher.keepalive(session));
        }
        return true;
    }

    /** Anybody on the path can send a datagram on from another address. A late one must not say where the peer is. */
    private void onNewest(Session session, InetSocketAddress from, long now) {
        if (session.from == null || !PeerKey.isSamePlace(session.from.address(), from)) {
            session.from = new Outbox.To(table.peer(from, session.terms.secret()), session);
        }
        if (session.owner != null) {
            session.owner.onHeard(session, now);
        }
    }

    private boolean drop(FragrepCounter reason) {
        tally.increment(reason);
        return false;
    }

    private Session eldest() {
        return sessions.values().iterator().next();
    }
}
