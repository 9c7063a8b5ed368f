package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.SECONDS;

/**
 * The search for a path's MTU by padded probes, RFC 8899 section 5. It has no timer: it is asked what to probe whenever
 * the peer is heard from, so a silent peer gets no probes and an idle path costs nothing. Sizes are of whole IP
 * packets.
 */
final class MtuSearch {
    static final int BASE = 1280;
    static final int ETHERNET = 1500;

    /** RFC 8899's MAX_PROBES is 3. Our paths lose more. */
    private static final int MAX_PROBES = 5;

    /** Fragments grow in steps of 8 octets. */
    private static final int STEP = 8;

    private static final long RAISE_INTERVAL = SECONDS.toNanos(60);

    private final int max;
    private int mtu;

    /** The least size known not to cross, or {@code max + 1}. */
    private int tooBig;

    private boolean triedNext;
    private int probing;
    private int tries;
    private long probedAt;

    MtuSearch(int max) {
        this.max = max;
        mtu = Math.min(BASE, max);
        tooBig = max + 1;
    }

    int mtu() {
        return mtu;
    }

    /** Returns the size to probe now, or 0. */
    int poll(long now, long timeout) {
        if (probing != 0) {
            if (now - probedAt < timeout) {
                return 0;
            }
            if (tries == MAX_PROBES) {
                tooBig = probing;
                probing = 0;
            }
        } else if (tooBig <= max && now - probedAt > RAISE_INTERVAL) {
            tooBig = max + 1;
            triedNext = false;
        }
        if (probing == 0) {
            probing = candidate();
            tries = 0;
        }
        if (probing != 0) {
            tries++;
            probedAt = now;
        }
        return probing;
    }

    void onAnswer(int size) {
        if (size == probing) {
            mtu = size;
            probing = 0;
        }
    }

    /** Falls back, and searches again below the size that failed. */
    void fallBack(int safe, long now) {
        tooBig = mtu;
        mtu = safe;
        probing = 0;
        triedNext = false;
        probedAt = now;
    }

    /** The likely answers first: Ethernet, the most allowed, and "no more than we have". Then by halves. */
    private int candidate() {
        if (mtu < ETHERNET && tooBig > ETHERNET) {
            return ETHERNET;
        }
        if (tooBig > max) {
            return mtu < max ? max : 0;
        }
        if (tooBig - mtu <= STEP) {
            return 0;
        }
        if (!triedNext) {
            triedNext = true;
            return mtu + STEP;
        }
        return (mtu + tooBig) / 2;
    }
}
