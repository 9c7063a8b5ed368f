package io.fragrep.internal.erasure;

/** GF(256) with the polynomial x^8 + x^4 + x^3 + x^2 + 1. Adding is XOR. */
final class GaloisField {
    private static final int POLYNOMIAL = 0x11D;
    private static final long LOW_BITS = 0x0101_0101_0101_0101L;

    /** The powers of x, twice over so that logarithms can be added. */
    private static final int[] POWER = new int[2 * 255];

    private static final int[] LOGARITHM = new int[256];

    static {
        int value = 1;
        for (int i = 0; i < 255; i++) {
            POWER[i] = POWER[i + 255] = value;
            LOGARITHM[value] = i;
            value = value << 1 ^ (value < 128 ? 0 : POLYNOMIAL);
        }
    }

    private GaloisField() {}

    static int multiply(int a, int b) {
        return a == 0 || b == 0 ? 0 : POWER[LOGARITHM[a] + LOGARITHM[b]];
    }

    /** The divisor must not be 0. */
    static int divide(int a, int b) {
        return a == 0 ? 0 : POWER[LOGARITHM[a] + 255 - LOGARITHM[b]];
    }

    /** Multiplies each of a word's eight octets by x. */
    static long timesX(long octets) {
        long carries = octets >>> 7 & LOW_BITS;
        return (octets << 1 & ~LOW_BITS) ^ carries ^ carries << 2 ^ carries << 3 ^ carries << 4;
    }

    /** Returns the inverse of a square matrix, which it destroys. No square part of it may be singular. */
    static int[][] invert(int[][] matrix) {
        int size = matrix.length;
        int[][] inverse = new int[size][size];
        for (int i = 0; i < size; i++) {
            inverse[i][i] = 1;
        }
        for (int pivot = 0; pivot < size; pivot++) {
            int divisor = matrix[pivot][pivot];
            for (int column = 0; column < size; column++) {
                matrix[pivot][column] = divide(matrix[pivot][column], divisor);
                inverse[pivot][column] = divide(inverse[pivot][column], divisor);
            }
            for (int row = 0; row < size; row++) {
                int factor = row == pivot ? 0 : matrix[row][pivot];
                for (int column = 0; column < size; column++) {
                    matrix[row][column] ^= multiply(factor, matrix[pivot][column]);
                    inverse[row][column] ^= multiply(factor, inverse[pivot][column]);
                }
            }
        }
        return inverse;
    }
}
