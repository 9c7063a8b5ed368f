package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.wire.ControlMessage;
import java.net.InetSocketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Finds out whether a codec really is at an address, which anybody can put on a datagram. It sends a probe there with
 * a token of its own, and only who gets the probe can answer. Every release answers probes.
 */
final class AddressProof {
    private static final long FIRST_INTERVAL = MILLISECONDS.toNanos(10);
    private static final long MAX_INTERVAL = MILLISECONDS.toNanos(250);

    private final Engine engine;
    private final Connection owner;
    private @Nullable InetSocketAddress proven;
    private @Nullable InetSocketAddress wanted;
    private long token;
    private long sendAt;
    private long interval;

    AddressProof(Engine engine, Connection owner) {
        this.engine = engine;
        this.owner = owner;
    }

    boolean covers(InetSocketAddress address) {
        return proven != null && PeerKey.isSame(proven, address);
    }

    /** Starts on an address, unless it is the one in hand. */
    void want(InetSocketAddress address, long now) {
        if (wanted == null || !PeerKey.isSame(wanted, address)) {
            cancel();
            wanted = address;
            token = engine.table.newToken(owner);
            sendAt = now;
            interval = FIRST_INTERVAL;
        }
    }

    boolean isDue(InetSocketAddress address, long now) {
        return wanted != null && now - sendAt >= 0 && PeerKey.isSame(wanted, address);
    }

    void send(long now) {
        engine.context.sendProbe(Objects.requireNonNull(wanted), token, ControlMessage.MIN_PACKET);
        sendAt = now + interval;
        interval = Math.min(2 * interval, MAX_INTERVAL);
    }

    /** The token stays known, so that the answers to repeated probes are not counted as unsolicited. */
    void onAnswer() {
        proven = wanted != null ? wanted : proven;
        wanted = null;
    }

    void cancel() {
        engine.table.dropToken(token, owner);
        wanted = null;
    }
}
