package io.fragrep.testkit;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.regex.Pattern;
import java.util.stream.LongStream;

/**
 * A recording of what a link could carry, in Mahimahi's format. Each line is a time in milliseconds at which 1500 bytes
 * may leave, and the times never fall. After the last line the recording starts again. Immutable.
 *
 * <pre>{@code
 * Impairment train = Impairment.builder()
 *         .capacity(CapacityTrace.read(Path.of("train.trace")))
 *         .queueBytes(300_000)
 *         .delay(Duration.ofMillis(20))
 *         .build();
 * }</pre>
 */
public final class CapacityTrace {
    static final int BYTES_FOR_EACH_LINE = 1500;

    /** Up to eleven days. More is a date, and its repeats would overflow a {@code long} of nanoseconds. */
    private static final Pattern TIME = Pattern.compile("[0-9]{1,9}");

    private static final int LONGEST_QUOTE = 40;

    private final long[] nanos;

    private CapacityTrace(long[] nanos) {
        this.nanos = nanos;
    }

    /**
     * Reads a file in UTF-8, or in UTF-16 with a byte order mark. It is otherwise like {@link #parse}, and an error names
     * the file too.
     */
    public static CapacityTrace read(Path file) throws IOException {
        byte[] bytes = Files.readAllBytes(file);
        int mark = bytes.length < 2 ? 0 : ByteBuffer.wrap(bytes).getChar();
        return parse(
                file + ", ",
                new String(bytes, mark == 0xFEFF || mark == 0xFFFE ? StandardCharsets.UTF_16 : StandardCharsets.UTF_8));
    }

    /**
     * Reads a recording from text. Blank lines, spaces around a number, a byte order mark and any line ends are accepted.
     *
     * @throws IllegalArgumentException with the line's number, if a line is no time or an earlier one than the last
     */
    public static CapacityTrace parse(String text) {
        return parse("", text);
    }

    private static CapacityTrace parse(String origin, String text) {
        LongStream.Builder times = LongStream.builder();
        long last = 0;
        int number = 0;
        for (String raw : text.replace('\uFEFF', ' ').lines().toList()) {
            String line = raw.strip();
            number++;
            if (line.isEmpty()) {
                continue;
            }
            if (!TIME.matcher(line).matches() || Long.parseLong(line) < last) {
                String quote = line.substring(0, Math.min(line.length(), LONGEST_QUOTE));
                throw new IllegalArgumentException(origin + "line " + number + ": \"" + quote
                        + "\" (expected: whole milliseconds since the start, from " + last + " to 999999999)");
            }
            last = Long.parseLong(line);
            times.add(MILLISECONDS.toNanos(last));
        }
        if (last == 0) {
            throw new IllegalArgumentException(
                    origin + "line " + Math.max(1, number) + ": the trace ends before any time above 0");
        }
        return new CapacityTrace(times.build().toArray());
    }

    /** The time of a chance to send, counted through all repeats. */
    long timeOf(long chance) {
        return chance / nanos.length * period() + nanos[(int) (chance % nanos.length)];
    }

    /** The first chance at or after a time. */
    long firstChanceFrom(long time) {
        long laps = Math.max(0, time - 1) / period();
        int low = 0;
        int high = nanos.length - 1;
        while (low < high) {
            int middle = (low + high) >>> 1;
            if (nanos[middle] < time - laps * period()) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        return laps * nanos.length + low;
    }

    private long period() {
        return nanos[nanos.length - 1];
    }

    @Override
    public String toString() {
        return nanos.length + " packets in " + Duration.ofNanos(period());
    }
}
