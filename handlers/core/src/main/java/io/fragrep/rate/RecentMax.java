package io.fragrep.rate;

/** The largest value of the last one or two periods. */
final class RecentMax {
    private double current;
    private double previous;
    private long periodStart;

    void add(double value, long period, long now) {
        if (current == 0 || now - periodStart >= period) {
            previous = current;
            current = 0;
            periodStart = now;
        }
        current = Math.max(current, value);
    }

    void clear() {
        current = previous = 0;
    }

    double get() {
        return Math.max(current, previous);
    }
}
