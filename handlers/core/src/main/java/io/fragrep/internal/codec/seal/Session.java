package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Access;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Handshake;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What one handshake yields: a key and a count for each direction, good for a few minutes. */
final class Session {
    /** RFC 9001 section 6.6: AES-GCM's limit for confidentiality, in datagrams of up to 64 KiB. */
    static final int MAX_DATAGRAMS = 1 << 23;

    static final long LIFETIME = Access.SESSION_NANOS;

    /** A responder forgets a session that is not used for so long, since its initiation may have been a replay. */
    static final long UNCONFIRMED_LIFETIME = SECONDS.toNanos(10);

    /** Sending stops so much before the peer stops accepting. */
    private static final long MARGIN = SECONDS.toNanos(5);

    /** More than the engine puts in the outbox after it has been told that it may. */
    private static final int DATAGRAM_MARGIN = 1 << 16;

    // The responder waits longer, so that the two ends seldom renew at once.
    private static final long INITIATOR_RENEWS = SECONDS.toNanos(120);
    private static final long RESPONDER_RENEWS = SECONDS.toNanos(150);

    final Secret secret;
    final int index;
    final int peerIndex;
    final long createdAt;
    final ReplayWindow window = new ReplayWindow();

    /** Where it was set up. A responder learns that from the first datagram. */
    @Nullable
    Route home;

    /** Where its newest datagram came from. */
    @Nullable
    Route latest;

    /** The last other places that it has been heard from, of which {@link #latest} may be one. */
    final @Nullable Route[] visited = new Route[2];

    /** Whether the peer has shown that it has the keys too. */
    boolean confirmed;

    private final boolean initiated;
    private Handshake.@Nullable Keys keys;
    private int sent;

    Session(Secret secret, int index, int peerIndex, Handshake.Keys keys, boolean initiated, long now) {
        this.secret = secret;
        this.index = index;
        this.peerIndex = peerIndex;
        this.keys = keys;
        this.initiated = initiated;
        createdAt = now;
    }

    Handshake.Keys keys() {
        return Objects.requireNonNull(keys);
    }

    boolean accepts(long now) {
        return lives(now) && (confirmed || initiated || now - createdAt < UNCONFIRMED_LIFETIME);
    }

    /** Tells whether new messages may be sent under it. */
    boolean isUsable(long now) {
        return canSeal(DATAGRAM_MARGIN, now + MARGIN) && (confirmed || now + MARGIN - createdAt < UNCONFIRMED_LIFETIME);
    }

    boolean canSeal(int datagrams, long now) {
        return lives(now) && sent <= MAX_DATAGRAMS - datagrams;
    }

    boolean isDueForRenewal(long now) {
        return sent >= MAX_DATAGRAMS / 2 || now - createdAt >= (initiated ? INITIATOR_RENEWS : RESPONDER_RENEWS);
    }

    /** The only source of nonces for the sending key. */
    int nextCounter() {
        return sent++;
    }

    /** Lets go of the keys. */
    void end() {
        keys = null;
    }

    private boolean lives(long now) {
        return keys != null && now - createdAt < LIFETIME && !secret.isWithdrawn();
    }
}
