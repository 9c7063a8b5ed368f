package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.Sha256;
import io.fragrep.internal.noise.X25519;
import io.fragrep.metrics.FragrepCounter;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Answers initiations. Any may be a replay, so its session is used only once the peer has sent under it.
 *
 * <p>Under load, an initiation must hold a cookie that was sent to its address. The MAC covers the cookie, so nobody can add one to a recording. Half of the budget and half of the table are kept for those that have one.
 */
final class Responder {
    private static final int MAX_RECENT = 1024;

    /** A cookie is good in its own period and the next. */
    private static final long COOKIE_PERIOD = SECONDS.toNanos(15);

    /** An initiation that has been answered. */
    @SuppressWarnings("ArrayRecordComponent") // It is never compared.
    private record Answered(Session session, byte[] response) {}

    /** By their Noise message, in order of age. */
    private final Map<ByteBuffer, Answered> recent = new LinkedHashMap<>();

    private final Sealer sealer;
    private final Tally tally;
    private final HandshakeBudget budget;
    private final byte[] cookieKey;
    private final SeenInitiations seen;

    Responder(Sealer sealer, long now) {
        this.sealer = sealer;
        tally = sealer.tally;
        budget = new HandshakeBudget(now);
        cookieKey = sealer.randomBytes(Sha256.LENGTH);
        seen = new SeenInitiations(now);
    }

    /** The checks come in order of their cost. */
    void onInitiation(byte[] initiation, InetSocketAddress from, long now) {
        ByteBuffer fields = ByteBuffer.wrap(initiation);
        Secret secret = initiation.length < SealedFormat.INITIATION_LENGTH
                ? null
                : sealer.table.withId(fields.getLong(SealedFormat.KEY_ID));
        if (secret == null) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        long mac = fields.getLong(initiation.length - SealedFormat.MAC_LENGTH);
        if (!seen.admits(mac, now)) {
            tally.increment(FragrepCounter.REPLAYED);
            return;
        }
        byte[] first = SealedFormat.bodyOf(initiation, SealedFormat.INITIATION_HEADER);
        if (!SealedFormat.hasValidMac(initiation, sealer.sha, secret, first)) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        seen.add(mac);

        sealer.sweep(now);
        int peerIndex = fields.getInt(SealedFormat.SENDERS_INDEX);
        Answered answered = recent.get(ByteBuffer.wrap(first));
        Attempt own = sealer.attempts.get(peerIndex);
        if (own != null && Arrays.equals(own.message, first)) {
            // Answering it would let a mirror pass our messages off as the peer's.
            tally.increment(FragrepCounter.REPLAYED);
        } else if (answered != null && answered.session.terms.secret() == secret) {
            repeat(answered, from);
        } else if (isUnderLoad(now) && !hasCookie(initiation, from, now)) {
            tally.increment(FragrepCounter.HANDSHAKES_DEFERRED);
            byte[] cookie = cookie(from, Math.floorDiv(now, COOKIE_PERIOD));
            sealer.send(from, SealedFormat.answer(SealedFormat.COOKIE, peerIndex, cookie, sealer.sha, secret, first));
        } else if (budget.take(secret, from, now)) {
            respond(secret, peerIndex, first, from, now);
        } else {
            tally.increment(FragrepCounter.HANDSHAKES_DEFERRED);
        }
    }

    void sweep(long now) {
        while (!recent.isEmpty() && now - eldest().getValue().session.createdAt >= Session.UNCONFIRMED_LIFETIME) {
            forget(recent.remove(eldest().getKey()));
        }
    }

    private void repeat(Answered answered, InetSocketAddress from) {
        if (answered.session.confirmed) {
            tally.increment(FragrepCounter.REPLAYED);
        } else {
            answered.session.answeredAt = answered.session.wasAnsweredOnlyAt(from) ? from : null;
            sealer.send(from, answered.response);
        }
    }

    private void respond(Secret secret, int peerIndex, byte[] first, InetSocketAddress from, long now) {
        Handshake handshake = sealer.newHandshake(secret);
        byte[] request = handshake.readFirst(first);
        ByteBuffer fields = request == null ? null : ByteBuffer.wrap(request);
        if (fields == null || (fields.getLong() == secret.nameTag && secret.nameTag != 0)) {
            tally.increment(fields == null ? FragrepCounter.UNAUTHENTIC : FragrepCounter.REPLAYED);
            return;
        }
        int index = sealer.newIndex();
        int process = fields.remaining() >= Integer.BYTES + Long.BYTES ? fields.getInt() : 0;
        Session.Terms terms = new Session.Terms(secret, index, peerIndex, process, process == 0 ? 0 : fields.getLong());
        byte[] both = ByteBuffer.allocate(2 * Integer.BYTES)
                .putInt(index)
                .putInt(sealer.process)
                .array();
        byte[] payload = process == 0 ? Arrays.copyOf(both, Integer.BYTES) : both;
        byte[] body = handshake.writeSecond(sealer.randomBytes(X25519.LENGTH), payload);
        if (body == null) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        if (recent.size() >= MAX_RECENT) {
            // A key that floods pushes out its own.
            forget(recent.remove(recent.entrySet().stream()
                    .filter(entry -> entry.getValue().session.terms.secret() == secret)
                    .findFirst()
                    .orElse(eldest())
                    .getKey()));
        }

        Session session = sealer.start(terms, handshake, false, now);
        session.answeredAt = from;
        byte[] response = SealedFormat.answer(SealedFormat.RESPONSE, peerIndex, body, sealer.sha, secret, first);

        forget(recent.remove(ByteBuffer.wrap(first)));
        recent.put(ByteBuffer.wrap(first), new Answered(session, response));
        sealer.send(from, response);
    }

    private boolean isUnderLoad(long now) {
        return budget.left(now) < 0.5 || recent.size() >= MAX_RECENT / 2;
    }

    private boolean hasCookie(byte[] initiation, InetSocketAddress from, long now) {
        byte[] shown = Arrays.copyOfRange(initiation, SealedFormat.COOKIE_AT, SealedFormat.INITIATION_HEADER);
        long period = Math.floorDiv(now, COOKIE_PERIOD);
        return MessageDigest.isEqual(shown, cookie(from, period))
                || MessageDigest.isEqual(shown, cookie(from, period - 1));
    }

    private byte[] cookie(InetSocketAddress address, long period) {
        byte[] when = ByteBuffer.allocate(Long.BYTES + Integer.BYTES)
                .putLong(period)
                .putInt(address.getPort())
                .array();
        byte[] mac = sealer.sha.hmac(cookieKey, when, address.getAddress().getAddress());
        return Arrays.copyOf(mac, SealedFormat.COOKIE_LENGTH);
    }

    private Map.Entry<ByteBuffer, Answered> eldest() {
        return recent.entrySet().iterator().next();
    }

    private void forget(@Nullable Answered answered) {
        if (answered != null && answered.session.owner == null) {
            sealer.end(answered.session);
        }
    }
}
