package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Access;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.X25519;
import io.fragrep.metrics.FragrepCounter;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** Begins handshakes and reads their answers. It has no timer: whatever wants to be sent is what repeats them. */
final class Initiator {
    /** It is less than the responder keeps its half. */
    private static final long ATTEMPT_LIFETIME = SECONDS.toNanos(5);

    /** They are short, and all of a peer's messages wait for them. */
    private static final int COPIES = 2;

    private final SealContext context;
    private final Routes routes;
    private final HandshakeBudget budget;

    Initiator(SealContext context, long now) {
        this.context = context;
        routes = context.routes;
        budget = new HandshakeBudget(now);
    }

    /** Sends an initiation, if the route needs one and none has just been sent. */
    void tend(Route route, long now) {
        if (!route.needsHandshake(now)) {
            return;
        }
        Attempt attempt = route.attempt;
        if (attempt == null || now - attempt.startedAt >= ATTEMPT_LIFETIME) {
            begin(route, now);
        } else if (now - attempt.sentAt >= Access.ASK_AGAIN_NANOS) {
            send(attempt, now);
        }
    }

    /** Takes a response, and returns the route that it has opened, if any. */
    @Nullable
    Route onResponse(byte[] response, long now) {
        Attempt attempt = answeredBy(response, SealedFormat.RESPONSE_LENGTH, now);
        if (attempt == null) {
            return null;
        }
        Route route = attempt.route;
        routes.setAttempt(route, null);
        byte[] payload = attempt.handshake.readSecond(SealedFormat.bodyOf(response, SealedFormat.ANSWER_HEADER));
        if (payload == null) {
            context.codec.tally.increment(FragrepCounter.UNAUTHENTIC);
            return null;
        }
        int peerIndex = ByteBuffer.wrap(payload).getInt();
        Session session = new Session(route.secret, attempt.index, peerIndex, attempt.handshake.split(), true, now);
        routes.add(session);
        routes.settle(session, route);
        route.use(session, now);
        context.codec.tally.increment(FragrepCounter.HANDSHAKES);
        return route;
    }

    /** The responder is under load. Only the first cookie is acted on at once, so replies cannot drive our sending. */
    void onCookie(byte[] reply, long now) {
        Attempt attempt = answeredBy(reply, SealedFormat.COOKIE_REPLY_LENGTH, now);
        if (attempt != null) {
            boolean isFirst = Arrays.equals(attempt.cookie, new byte[SealedFormat.COOKIE_LENGTH]);
            attempt.cookie =
                    Arrays.copyOf(SealedFormat.bodyOf(reply, SealedFormat.ANSWER_HEADER), SealedFormat.COOKIE_LENGTH);
            if (isFirst) {
                send(attempt, now);
            }
        }
    }

    private @Nullable Attempt answeredBy(byte[] answer, int minLength, long now) {
        int index = ByteBuffer.wrap(answer).getInt(SealedFormat.INDEX);
        Attempt attempt = routes.attempt(index);
        if (attempt != null
                && answer.length >= minLength
                && now - attempt.startedAt < Session.UNCONFIRMED_LIFETIME
                && !attempt.route.secret.isWithdrawn()
                && SealedFormat.hasValidMac(answer, context.sha, attempt.route.secret, attempt.message)) {
            return attempt;
        }
        // Each copy of an initiation draws an answer, and only the first is needed.
        if (routes.session(index) == null) {
            context.codec.tally.increment(FragrepCounter.UNAUTHENTIC);
        }
        return null;
    }

    private void begin(Route route, long now) {
        if (budget.left(now) <= 0) {
            return;
        }
        budget.spend();
        Handshake handshake = context.newHandshake(route.secret);
        byte[] payload =
                ByteBuffer.allocate(Long.BYTES).putLong(route.secret.nameTag).array();
        byte[] message = handshake.writeFirst(context.randomBytes(X25519.LENGTH), payload);
        Attempt attempt = new Attempt(route, routes.newIndex(), handshake, message, now);
        routes.setAttempt(route, attempt);
        send(attempt, now);
    }

    private void send(Attempt attempt, long now) {
        attempt.sentAt = now;
        attempt.route.awaitsHandshake = true;
        for (int i = 0; i < COPIES; i++) {
            context.send(attempt.route.address, SealedFormat.initiation(attempt, context.sha));
        }
    }
}
