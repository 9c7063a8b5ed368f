package io.fragrep.internal.erasure;

import java.util.Arrays;

/**
 * Adds up arrays of octets, each multiplied by a weight in GF(256). It works by Horner's rule over the bits of the
 * weights, so nearly all is XOR of whole words. The compiler makes vector code of that, which it cannot do with tables.
 */
final class WeightedSum {
    private final long[][] terms;
    private final int[] weights;
    private final long[][] chosen;
    private int count;

    WeightedSum(int capacity) {
        terms = new long[capacity][];
        chosen = new long[capacity][];
        weights = new int[capacity];
    }

    void add(long[] term, int weight) {
        terms[count] = term;
        weights[count++] = weight;
    }

    /** Writes the sum of what was added since the last call. The result must not be one of the terms. */
    void finish(long[] result, int words) {
        int allBits = 0;
        for (int i = 0; i < count; i++) {
            allBits |= weights[i];
        }
        Arrays.fill(result, 0, words, 0);
        for (int bit = Integer.highestOneBit(allBits); bit > 0; bit >>= 1) {
            addThoseWith(bit, result, words);
            if (bit > 1) {
                timesX(result, words);
            }
        }
        count = 0;
    }

    private void addThoseWith(int bit, long[] result, int words) {
        int found = 0;
        for (int i = 0; i < count; i++) {
            chosen[found] = terms[i];
            found += Integer.bitCount(weights[i] & bit);
        }
        for (; found >= 3; found -= 3) {
            xor(result, chosen[found - 1], chosen[found - 2], chosen[found - 3], words);
        }
        for (; found > 0; found--) {
            xor(result, chosen[found - 1], words);
        }
    }

    private static void xor(long[] result, long[] a, long[] b, long[] c, int words) {
        for (int i = 0; i < words; i++) {
            result[i] ^= a[i] ^ b[i] ^ c[i];
        }
    }

    private static void xor(long[] result, long[] a, int words) {
        for (int i = 0; i < words; i++) {
            result[i] ^= a[i];
        }
    }

    private static void timesX(long[] result, int words) {
        for (int i = 0; i < words; i++) {
            result[i] = GaloisField.timesX(result[i]);
        }
    }
}
