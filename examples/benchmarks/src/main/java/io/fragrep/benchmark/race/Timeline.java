package io.fragrep.benchmark.race;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.stream.Collectors.joining;

import java.util.Arrays;

/** The bytes that arrived in each slice of the {@link Course}. */
final class Timeline {
    static final int SLICE_MILLIS = 250;
    static final int SLICES = Course.MILLIS / SLICE_MILLIS;

    private final long[] bytes = new long[SLICES];

    static Timeline parse(String line) {
        Timeline timeline = new Timeline();
        String[] words = line.split(" ", -1);
        Arrays.setAll(timeline.bytes, slice -> Long.parseLong(words[slice]));
        return timeline;
    }

    synchronized String toLine() {
        return Arrays.stream(bytes).mapToObj(String::valueOf).collect(joining(" "));
    }

    /** Counts a message, unless it came outside the course. */
    synchronized void add(long nanosFromStart, int size) {
        long slice = Math.floorDiv(nanosFromStart, MILLISECONDS.toNanos(SLICE_MILLIS));
        if (slice >= 0 && slice < SLICES) {
            bytes[(int) slice] += size;
        }
    }

    synchronized double megabitsIn(int slice) {
        return bytes[slice] * Byte.SIZE / 1e3 / SLICE_MILLIS;
    }

    synchronized double meanMegabits() {
        return Arrays.stream(bytes).sum() * Byte.SIZE / 1e3 / Course.MILLIS;
    }
}
