package io.fragrep.benchmark.race;

import io.fragrep.testkit.CapacityTrace;

/** A capacity that steps down, steps up, falls to its lowest, climbs steadily and steps down again. */
final class Course {
    static final int MILLIS = 20_000;

    private static final int BITS_FOR_EACH_LINE = 1500 * Byte.SIZE;

    private Course() {}

    /** The capacity during a millisecond, which is also the bits that it carries. */
    static int kilobitsAt(int millis) {
        return switch (millis / 1000) {
            case 0, 1, 2 -> 30_000;
            case 3, 4, 5 -> 12_000;
            case 6, 7, 8 -> 60_000;
            case 9, 10, 11 -> 5_000;
            case 12, 13, 14, 15, 16 -> 5_000 + 9 * (millis - 12_000);
            default -> 25_000;
        };
    }

    static double meanMegabits() {
        long bits = 0;
        for (int millis = 0; millis < MILLIS; millis++) {
            bits += kilobitsAt(millis);
        }
        return bits / 1e3 / MILLIS;
    }

    /** The course as a trace that carries nothing until it starts. */
    static CapacityTrace trace(long startMillis) {
        StringBuilder lines = new StringBuilder();
        int bits = 0;
        for (int millis = 0; millis < MILLIS; millis++) {
            for (bits += kilobitsAt(millis); bits >= BITS_FOR_EACH_LINE; bits -= BITS_FOR_EACH_LINE) {
                lines.append(startMillis + millis + 1).append('\n');
            }
        }
        return CapacityTrace.parse(lines.toString());
    }
}
