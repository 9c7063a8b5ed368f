package io.fragrep.benchmark.race;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

/** When each message is due, in nanoseconds from the start. It makes no allowance for a sender that falls behind. */
record Schedule(int rate, int warmUpSeconds, int seconds, long graceMillis) {
    int firstMeasured() {
        return rate * warmUpSeconds;
    }

    int messages() {
        return rate * (warmUpSeconds + seconds);
    }

    long due(int number) {
        return SECONDS.toNanos(number) / rate;
    }

    /** When the run ends. What has not arrived by then is not in time. */
    long end() {
        return due(messages()) + MILLISECONDS.toNanos(graceMillis);
    }
}
