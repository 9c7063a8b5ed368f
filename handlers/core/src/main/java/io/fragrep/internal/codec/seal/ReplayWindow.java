package io.fragrep.internal.codec.seal;

import java.util.Arrays;

/** The counters that a session has accepted: the highest, and a ring of bits for those just below it (RFC 6479). */
final class ReplayWindow {
    private static final int WORDS = 64;

    /** A datagram that so many others have overtaken is too old to tell from a replay. One word is being refilled. */
    static final int WIDTH = (WORDS - 1) * Long.SIZE;

    /** It starts with one word, which is all that the session of an idle peer needs. */
    private long[] seen = new long[1];

    private int highest = -1;

    /** Takes a counter that is not negative. */
    boolean isFresh(int counter) {
        return counter > highest || (highest - counter < WIDTH && (seen[word(counter)] & 1L << counter) == 0);
    }

    /** Takes the fresh counter of an authentic datagram, and tells whether it is the highest so far. */
    boolean accept(int counter) {
        boolean newest = counter > highest;
        if (newest) {
            seen = counter >= Long.SIZE && seen.length < WORDS ? Arrays.copyOf(seen, WORDS) : seen;
            for (int i = Math.min(WORDS, (counter >> 6) - (highest >> 6)) - 1; i >= 0; i--) {
                seen[word(counter - i * Long.SIZE)] = 0;
            }
            highest = counter;
        }
        seen[word(counter)] |= 1L << counter;
        return newest;
    }

    private static int word(int counter) {
        return counter >> 6 & WORDS - 1;
    }
}
