package io.fragrep.internal.send;

import io.fragrep.internal.wire.Fragrep;
import io.netty.buffer.ByteBuf;

/**
 * A FRAGREP from another codec, read as a statement about a whole range. Its pairs are in rising order. Identifications
 * that it leaves out after an empty bitmap are missing, and those between any other pair and the next are complete. So
 * each report stands alone, and a lost one costs nothing once the next arrives.
 */
final class Snapshot {
    private final int[] ids = new int[Fragrep.MAX_PAIRS];
    private final long[] words = new long[2 * Fragrep.MAX_PAIRS];
    private int pairs;
    private int cursor;
    private long low;
    private long high;

    /** Loads a report, and tells whether it is well formed. */
    boolean read(ByteBuf packet, int message, int length) {
        pairs = Fragrep.pairCount(length);
        if (pairs == 0 || pairs > Fragrep.MAX_PAIRS) {
            return false;
        }
        for (int i = 0; i < pairs; i++) {
            ids[i] = Fragrep.identification(packet, message, i);
            words[2 * i] = Long.reverse(packet.getLong(message + 8 + 20 * i));
            words[2 * i + 1] = Long.reverse(packet.getLong(message + 16 + 20 * i));
            if (i > 0 && ids[i] - ids[i - 1] <= 0) {
                return false;
            }
        }
        return true;
    }

    int lastId() {
        return ids[pairs - 1];
    }

    /**
     * Tells whether the report goes as far as an Identification. One that ends with an empty bitmap goes on for ever.
     */
    boolean reaches(int id) {
        return id - lastId() <= 0 || (words[2 * pairs - 2] | words[2 * pairs - 1]) == 0;
    }

    void rewind() {
        cursor = 0;
    }

    /** Moves forward to an Identification, and tells whether the report speaks of it. */
    boolean seek(int id) {
        while (cursor + 1 < pairs && id - ids[cursor + 1] >= 0) {
            cursor++;
        }
        low = words[2 * cursor];
        high = words[2 * cursor + 1];
        if (id - ids[cursor] <= 0) {
            return id == ids[cursor];
        }
        if ((low | high) == 0) {
            return true;
        }
        low = high = -1;
        return cursor + 1 < pairs;
    }

    long word(int word) {
        return word == 0 ? low : high;
    }

    /** Tells whether the packet has this many fragments, or more. */
    boolean holds(int fragments) {
        return Long.bitCount(low) + Long.bitCount(high) >= fragments;
    }

    boolean isFull() {
        return (low & high) == -1;
    }
}
