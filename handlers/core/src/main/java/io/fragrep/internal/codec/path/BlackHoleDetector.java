package io.fragrep.internal.codec.path;

/**
 * Notices that a path has stopped carrying large datagrams, RFC 8899 section 4.3. Loss alone is never enough. When no
 * large datagram has been acknowledged for a while, each check sends two large probes and then a small one. Only if the
 * small one alone is answered, check after check, is it a black hole. Any large datagram that arrives ends the matter.
 */
final class BlackHoleDetector {
    /** With a fifth of the packets lost each way, chance loses all eight large probes 3 times in 10,000. */
    private static final int STRIKES = 4;

    /** The largest datagram sent since one so large last arrived, or 0. */
    private int unconfirmed;

    private long since;
    private boolean checking;
    private long checkedAt;
    private int strikes;

    void onSent(int size, long now) {
        if (size > unconfirmed) {
            unconfirmed = size;
            since = now;
        }
    }

    void onArrived(int size) {
        if (size >= unconfirmed) {
            unconfirmed = 0;
            checking = false;
            strikes = 0;
        }
    }

    /** The size in doubt. */
    int size() {
        return unconfirmed;
    }

    /** Tells whether to send a check now. Ask when the peer has been heard from. */
    boolean pollCheck(long now, long timeout) {
        boolean due = unconfirmed > 0 && now - since > 2 * timeout && (!checking || now - checkedAt > 2 * timeout);
        if (due) {
            checking = true;
            checkedAt = now;
        }
        return due;
    }

    /** The small probe of a check was answered. Returns true if that settles it. */
    boolean onSmallAnswer() {
        if (!checking) {
            return false;
        }
        checking = false;
        return ++strikes >= STRIKES;
    }
}
