package io.fragrep.cli;

/** Counts bytes, and keeps their rate over about the last second. */
final class RateMeter {
    private static final double SECOND = 1e9;

    record Reading(long bytes, long bytesPerSecond) {}

    private long bytes;
    private long bytesAtTick;
    private long tickAt;
    private double bytesPerSecond;

    RateMeter(long now) {
        tickAt = now;
    }

    void add(int count) {
        bytes += count;
    }

    void tick(long now) {
        double seconds = (now - tickAt) / SECOND;
        if (seconds > 0) {
            double latest = (bytes - bytesAtTick) / seconds;
            bytesPerSecond += (latest - bytesPerSecond) * Math.min(1, 2 * seconds);
            bytesAtTick = bytes;
            tickAt = now;
        }
    }

    long bytesPerSecond() {
        return (long) bytesPerSecond;
    }

    Reading reading() {
        return new Reading(bytes, bytesPerSecond());
    }
}
