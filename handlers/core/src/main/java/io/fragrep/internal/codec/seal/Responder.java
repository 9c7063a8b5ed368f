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
 * <p>Under load, an initiation must hold a cookie that was sent to its address. The MAC covers the cookie, so nobody can add one to a recording. Half of the budget and half of the table are kept for those that have one.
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

    /** By their Noise message, in order of age. */
    private final Map<ByteBuffer, Answered> recent = new LinkedHashMap<>();

    private final Map<InetAddress, RateLimit> hosts = new RecentMap<>(MAX_RECENT);
    private final SealContext context;
    private final Tally tally;
    private final HandshakeBudget budget;
    private final byte[] cookieKey;
    private final SeenInitiations seen;

    Responder(SealContext context, long now) {
        this.context = context;
        tally = context.codec.tally;
        budget = new HandshakeBudget(now);
        cookieKey = context.randomBytes(Sha256.LENGTH);
        seen = new SeenInitiations(now);
    }

    /** The checks come in order of their cost. */
    void onInitiation(byte[] initiation, InetSocketAddress from, long now) {
        ByteBuffer fields = ByteBuffer.wrap(initiation);
        Secret secret = initiation.length < SealedFormat.INITIATION_LENGTH
                ? null
                : context.keys.withId(fields.getLong(SealedFormat.KEY_ID));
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
        if (!SealedFormat.hasValidMac(initiation, context.sha, secret, first)) {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            return;
        }
        seen.add(mac);

        sweep(now);
        int peerIndex = fields.getInt(SealedFormat.SENDERS_INDEX);
        Answered answered = recent.get(ByteBuffer.wrap(first));
        Attempt own = context.routes.attempt(peerIndex);
        if (own != null && Arrays.equals(own.message, first)) {
            // Answering it would let a mirror pass our messages off as the peer's.
            tally.increment(FragrepCounter.REPLAYED);
        } else if (answered != null && answered.session.secret == secret) {
            repeat(answered, from);
        } else if (isUnderLoad(now) && !hasCookie(initiation, from, now)) {
            tally.increment(FragrepCounter.HANDSHAKES_DEFERRED);
            byte[] cookie = cookie(from, Math.floorDiv(now, COOKIE_PERIOD));
            context.send(from, SealedFormat.answer(SealedFormat.COOKIE, peerIndex, cookie, context.sha, secret, first));
        } else if (mayCompute(from.getAddress(), now)) {
            respond(secret, peerIndex, first, from, now);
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

    private void respond(Secret secret, int peerIndex, byte[] first, InetSocketAddress from, long now) {
        Handshake handshake = context.newHandshake(secret);
        byte[] name = handshake.readFirst(first);
        if (name == null
                || (secret.nameTag != 0
                        && secret.nameTag == ByteBuffer.wrap(name).getLong())) {
            tally.increment(name == null ? FragrepCounter.UNAUTHENTIC : FragrepCounter.REPLAYED);
            return;
        }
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
        byte[] response = SealedFormat.answer(SealedFormat.RESPONSE, peerIndex, body, context.sha, secret, first);
        context.routes.add(session);
        forget(recent.remove(ByteBuffer.wrap(first)));
        recent.put(ByteBuffer.wrap(first), new Answered(session, response));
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
