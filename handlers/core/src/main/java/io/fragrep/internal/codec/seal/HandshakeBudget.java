package io.fragrep.internal.codec.seal;

import io.fragrep.internal.ip.RateLimit;

/** Bounds the time that handshakes take from an event loop. Each costs some tenths of a millisecond. */
final class HandshakeBudget {
    private static final int PER_SECOND = 500;
    private static final int BURST = 256;

    private final RateLimit limit;

    HandshakeBudget(long now) {
        limit = new RateLimit(PER_SECOND, BURST, now);
    }

    /** The share of a full burst that is left, which is 0 or less when all is spent. */
    double left(long now) {
        limit.fill(now);
        return limit.available() / BURST;
    }

    void spend() {
        limit.spend(1);
    }
}
