package io.fragrep.benchmark.race;

import io.netty.buffer.ByteBuf;
import java.util.BitSet;
import org.HdrHistogram.Histogram;

/** Checks each message that arrives, and notes when it did. */
final class FinishLine {
    private final Schedule schedule;
    private final Payloads payloads;
    private final BitSet arrived = new BitSet();
    private final long[] arrivedAt;
    private int faults;

    FinishLine(Schedule schedule, int size) {
        this.schedule = schedule;
        payloads = new Payloads(size);
        arrivedAt = new long[schedule.messages()];
    }

    synchronized void onMessage(ByteBuf message, long now) {
        long number = payloads.numberOf(message);
        if (number == Payloads.CORRUPT || number >= arrivedAt.length || arrived.get((int) number)) {
            faults++;
        } else {
            arrived.set((int) number);
            arrivedAt[(int) number] = now;
        }
    }

    synchronized boolean hasAll() {
        return arrived.cardinality() == arrivedAt.length;
    }

    synchronized Score score(long start) {
        Histogram latencies = new Histogram(3);
        int whileMeasuring = 0;
        for (int number = arrived.nextSetBit(0); number >= 0; number = arrived.nextSetBit(number + 1)) {
            long at = arrivedAt[number] - start;
            if (number >= schedule.firstMeasured()) {
                latencies.recordValue(at - schedule.due(number));
            }
            if (at >= schedule.due(schedule.firstMeasured()) && at < schedule.due(schedule.messages())) {
                whileMeasuring++;
            }
        }
        int due = schedule.messages() - schedule.firstMeasured();
        return new Score(latencies, due, whileMeasuring / (double) schedule.seconds(), arrived.cardinality(), faults);
    }
}
