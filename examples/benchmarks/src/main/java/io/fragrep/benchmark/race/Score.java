package io.fragrep.benchmark.race;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Base64;
import java.util.zip.DataFormatException;
import org.HdrHistogram.Histogram;

/**
 * What the receiver saw.
 *
 * @param latencies in nanoseconds, of the messages that were due after the warm-up and arrived
 * @param due the messages that were due after the warm-up
 * @param perSecond the messages that arrived in a second of the measured time, whenever they were due
 * @param arrivals all the messages that arrived, with those of the warm-up
 * @param faults the messages that were corrupt, or came twice
 */
record Score(Histogram latencies, int due, double perSecond, int arrivals, int faults) {
    static Score parse(String line) throws DataFormatException {
        String[] words = line.split(" ", -1);
        return new Score(
                Histogram.decodeFromCompressedByteBuffer(
                        ByteBuffer.wrap(Base64.getDecoder().decode(words[0])), 0),
                Integer.parseInt(words[1]),
                Double.parseDouble(words[2]),
                Integer.parseInt(words[3]),
                Integer.parseInt(words[4]));
    }

    String toLine() {
        byte[] bytes = new byte[latencies.getNeededByteBufferCapacity() + 1024];
        int length = latencies.encodeIntoCompressedByteBuffer(ByteBuffer.wrap(bytes));
        return Base64.getEncoder().encodeToString(Arrays.copyOf(bytes, length)) + " " + due + " " + perSecond + " "
                + arrivals + " " + faults;
    }

    /** The share of the measured messages that arrived before the run ended. The rest may be lost, or only late. */
    double inTimePercent() {
        return 100.0 * latencies.getTotalCount() / due;
    }

    /**
     * A percentile of all the messages that were due. One that never came is infinitely late, so loss flatters nobody.
     */
    double millisAt(double percentile) {
        return percentile > inTimePercent() || latencies.getTotalCount() == 0
                ? Double.POSITIVE_INFINITY
                : latencies.getValueAtPercentile(100 * percentile / inTimePercent()) / 1e6;
    }
}
