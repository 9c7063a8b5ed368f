package io.fragrep.internal.codec.seal;

import io.fragrep.internal.ip.RateLimit;
import io.fragrep.internal.ip.RecentMap;
import io.fragrep.internal.keys.Secret;
import java.net.InetSocketAddress;
import java.util.Map;

/**
 * Bounds the time that handshakes take from an event loop. Each costs some tenths of a millisecond. The last quarter of
 * the budget is shared out, so that one party's flood leaves room for the others.
 */
final class HandshakeBudget {
    private static final int PER_SECOND = 500;
    private static final int BURST = 256;
    private static final int PER_SECOND_FOR_ONE = 10;
    private static final int MAX_PARTIES = 1024;

    private final Map<Object, RateLimit> shares = new RecentMap<>(MAX_PARTIES);
    private final RateLimit limit;

    HandshakeBudget(long now) {
        limit = new RateLimit(PER_SECOND, BURST, now);
    }

    /** The share of a full burst that is left, which is 0 or less when all is spent. */
    double left(long now) {
        limit.fill(now);
        return limit.available() / BURST;
    }

    /** Tells whether a key of a ring, or else an IP address, may have a handshake now. If so, counts it. */
    boolean take(Secret secret, InetSocketAddress address, long now) {
        double left = left(now);
        if (left <= 0) {
            return false;
        }
        if (left < 0.25) {
            RateLimit share = shares.computeIfAbsent(
                    secret.name.isEmpty() ? address.getAddress() : secret,
                    party -> new RateLimit(PER_SECOND_FOR_ONE, PER_SECOND_FOR_ONE, now));
            share.fill(now);
            if (!share.isOpen()) {
                return false;
            }
            share.spend(1);
        }
        limit.spend(1);
        return true;
    }
}
