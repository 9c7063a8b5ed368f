package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.RateLimit;
import io.fragrep.internal.ip.RecentMap;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.Sha256;
import io.fragrep.internal.noise.X25519;
import io.fragrep.metrics.FragrepCounter;
import java.net.InetAddress;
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
 * <p>Under load, an initiation must hold a cookie that was sent to its address. The cookie is in the sealed payload, so
 * nobody can add one to a recording. Half of the budget and half of the table are kept for those that have one.
 */
final class Responder {
    private static final int MAX_RECENT = 1024;

    /** A cookie is good in its own period and the next. */
    private static final long COOKIE_PERIOD = SECONDS.toNanos(15);

    /** The last quarter of the budget is shared out among hosts, at this many handshakes a second. */
    private static final int PER_HOST = 10;

    /** An initiation that has been answered. */
    private static final class Answered {
        final Session session;
        final byte[] response;

        Answered(Session session, byte[] response) {
            this.session = session;
            this.response = response;
        }
    }

    /** By all of the initiation's bytes, in order of age. */
    private final Map<ByteBuffer, Answered> recent = new LinkedHashMap<>();

    private final Map<InetAddress, RateLimit> hosts = new RecentMap<>(MAX_RECENT);
    private final SealContext context;
    private final Tally tally;
    private final HandshakeBudget budget;
    private final byte[] cookieKey;

    Responder(SealContext context, long now) {
        this.context = context;
        tally = context.codec.tally;
        budget = new HandshakeBudget(now);
        cookieKey = context.randomBytes(Sha256.LENGTH);
    }

    void onInitiation(byte[] initiation, InetSocketAddress from, long now) {
        Secret secret = initiation.length < SealedFormat.INITIATION_LENGTH
                ? null
                : context.keys.withId(ByteBuffer.wrap(initiation).getLong(SealedFormat.KEY_ID));
        if (secret == null) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        sweep(now);
        Answered answered = recent.get(ByteBuffer.wrap(initiation));
        if (answered != null && answered.session.secret == secret) {
            repeat(answered, from);
            return;
        }
        Handshake handshake = context.newHandshake(secret);
        byte[] payload =
                handshake.readFirst(Arrays.copyOfRange(initiation, SealedFormat.INITIATION_HEADER, initiation.length));
        if (payload == null) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        int peerIndex = ByteBuffer.wrap(payload).getInt();
        Attempt own = context.routes.attempt(peerIndex);
        boolean fromOurSide = secret.nameTag != 0
                && secret.nameTag == ByteBuffer.wrap(payload).getLong(SealedFormat.NAME_TAG);
        if (fromOurSide || (own != null && Arrays.equals(own.initiation, initiation))) {
            // Answering it would let a mirror pass our messages off as the peer's.
            tally.increment(FragrepCounter.REPLAYED);
        } else if (isUnderLoad(now) && !hasCookie(payload, from, now)) {
            tally.increment(FragrepCounter.HANDSHAKES_DEFERRED);
            byte[] cookie = cookie(from, Math.floorDiv(now, COOKIE_PERIOD));
            context.send(
                    from, SealedFormat.answer(SealedFormat.COOKIE, peerIndex, cookie, context.sha, secret, initiation));
        } else if (mayCompute(from.getAddress(), now)) {
            respond(handshake, secret, peerIndex, initiation, from, now);
        } else {
            tally.increment(FragrepCounter.HANDSHAKES_DEFERRED);
        }
    }

    void sweep(long now) {
        while (!recent.isEmpty() && now - eldest().getValue().session.createdAt >= Session.UNCONFIRMED_LIFETIME) {
            forgetEldest();
        }
    }

    private void repeat(Answered answered, InetSocketAddress from) {
        if (answered.session.confirmed) {
            tally.increment(FragrepCounter.REPLAYED);
        } else {

            context.send(from, answered.response);
        }
    }

    private void respond(
            Handshake handshake, Secret secret, int peerIndex, byte[] initiation, InetSocketAddress from, long now) {
        int index = context.routes.newIndex();
        byte[] payload = ByteBuffer.allocate(Integer.BYTES).putInt(index).array();
        byte[] body = handshake.writeSecond(context.randomBytes(X25519.LENGTH), payload);
        if (body == null) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        if (recent.size() >= MAX_RECENT) {
            forgetEldest();
        }
        Session session = new Session(secret, index, peerIndex, handshake.split(), false, now);
        byte[] response = SealedFormat.answer(SealedFormat.RESPONSE, peerIndex, body, context.sha, secret, initiation);
        context.routes.add(session);
        forget(recent.remove(ByteBuffer.wrap(initiation)));
        recent.put(ByteBuffer.wrap(initiation), new Answered(session, response));
        context.send(from, response);
    }

    private boolean isUnderLoad(long now) {
        return budget.left(now) < 0.5 || recent.size() >= MAX_RECENT / 2;
    }

    private boolean mayCompute(InetAddress host, long now) {
        double left = budget.left(now);
        if (left <= 0) {
            return false;
        }
        if (left < 0.25) {
            RateLimit share = hosts.computeIfAbsent(host, key -> new RateLimit(PER_HOST, PER_HOST, now));
            share.fill(now);
            if (!share.isOpen()) {
                return false;
            }
            share.spend(1);
        }
        budget.spend();
        return true;
    }

    private boolean hasCookie(byte[] payload, InetSocketAddress from, long now) {
        byte[] shown = Arrays.copyOfRange(payload, Integer.BYTES, Integer.BYTES + SealedFormat.COOKIE_LENGTH);
        long period = Math.floorDiv(now, COOKIE_PERIOD);
        return MessageDigest.isEqual(shown, cookie(from, period))
                || MessageDigest.isEqual(shown, cookie(from, period - 1));
    }

    private byte[] cookie(InetSocketAddress address, long period) {
        byte[] when = ByteBuffer.allocate(Long.BYTES + Integer.BYTES)
                .putLong(period)
                .putInt(address.getPort())
                .array();
        byte[] mac = context.sha.hmac(cookieKey, when, address.getAddress().getAddress());
        return Arrays.copyOf(mac, SealedFormat.COOKIE_LENGTH);
    }

    private Map.Entry<ByteBuffer, Answered> eldest() {
        return recent.entrySet().iterator().next();
    }

    private void forgetEldest() {
        forget(recent.remove(eldest().getKey()));
    }

    private void forget(@Nullable Answered answered) {
        if (answered != null && !answered.session.confirmed) {
            context.routes.end(answered.session);
        }
    }
}
