package io.fragrep.internal.codec.seal;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.queue.Outbox;
import java.net.InetSocketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What one handshake yields: a key and a count for each direction, good for a few minutes. */
public final class Session implements Outbox.Seal {
    /** RFC 9001 section 6.6: AES-GCM's limit for confidentiality, in datagrams of up to 64 KiB. */
    static final int MAX_DATAGRAMS = 1 << 23;

    /** For so long a sealed datagram can still be opened, if somebody on the path has held it back. */
    public static final long LIFETIME = SECONDS.toNanos(180);

    /** A responder forgets a session that is not used for so long, since its initiation may have been a replay. */
    static final long UNCONFIRMED_LIFETIME = SECONDS.toNanos(10);

    /** Sending stops so much before the peer stops accepting. */
    private static final long MARGIN = SECONDS.toNanos(5);

    /** More than the engine puts in the outbox after it has been told that it may. */
    private static final int DATAGRAM_MARGIN = 1 << 16;

    // The responder waits longer, so that the two ends seldom renew at once.
    private static final long INITIATOR_RENEWS = SECONDS.toNanos(120);
    private static final long RESPONDER_RENEWS = SECONDS.toNanos(150);

    /**
     * What a handshake has agreed. The last two are 0 with a peer from before version 3.
     *
     * @param process names the peer's codec, and so shows a restart
     * @param connection the id of the connection that the initiator wanted it for
     */
    public record Terms(Secret secret, int index, int peerIndex, int process, long connection) {}

    public final Terms terms;

    final long createdAt;
    final ReplayWindow window = new ReplayWindow();

    /** Null until it is known which connection a responder's session is for. */
    @Nullable
    Keys owner;

    /** Where its newest datagram came from. */
    Outbox.@Nullable To from;

    /** Where a responder sent its response, unless it sent copies to other addresses too. */
    @Nullable
    InetSocketAddress answeredAt;

    /** How long the handshake took, which is at least a round trip. */
    long delay;

    /** When something was last sealed under it. */
    long sealedAt;

    /** Whether the peer has shown that it has the keys too. */
    boolean confirmed;

    private final DataCipher cipher;
    private final boolean initiated;
    private Handshake.@Nullable Keys keys;
    private int sent;

    Session(Terms terms, DataCipher cipher, Handshake.Keys keys, boolean initiated, long now) {
        this.terms = terms;
        this.cipher = cipher;
        this.keys = keys;
        this.initiated = initiated;
        createdAt = now;
        sealedAt = now - LIFETIME;
    }

    public Keys.@Nullable Owner owner() {
        return owner == null ? null : owner.owner;
    }

    /** Nobody can use a session without its response. So this shows that the peer is at the address, or on the path to it. */
    public boolean wasAnsweredOnlyAt(InetSocketAddress address) {
        return answeredAt != null && PeerKey.isSamePlace(answeredAt, address);
    }

    @Override
    public boolean seal(Outbox.Run run, long now) {
        if (!canSeal(1 + (run.length() - 1) / run.segment, now)) {
            return false;
        }
        sealedAt = now;
        cipher.seal(this, run);
        return true;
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
        return keys != null && now - createdAt < LIFETIME && !terms.secret.isWithdrawn();
    }
}
