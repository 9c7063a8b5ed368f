package io.fragrep.internal.codec.path;

/** A token bucket. It only says when sending may go on; the caller owns the timer. */
final class Pacer {
    /** Waiting for more than one segmented write can carry would gain nothing. */
    private static final long MAX_QUANTUM = 64 * 1024;

    private static final double UNLIMITED = 1e12;

    private double tokens = UNLIMITED;
    private long bytesPerSecond = Long.MAX_VALUE;
    private long burst;
    private long refilledAt;

    Pacer(long now) {
        refilledAt = now;
    }

    void refill(long newBytesPerSecond, long newBurst, long now) {
        bytesPerSecond = Math.max(1, newBytesPerSecond);
        burst = Math.max(1, newBurst);
        tokens = bytesPerSecond == Long.MAX_VALUE
                ? UNLIMITED
                : Math.min((double) burst, tokens + (now - refilledAt) * 1e-9 * bytesPerSecond);
        refilledAt = now;
    }

    /** The bytes that may leave now. The last datagram may overdraw them. */
    long tokens() {
        return (long) Math.min(UNLIMITED, tokens);
    }

    void spend(long bytes) {
        tokens -= bytes;
    }

    /** The rate, or 0 while there is none. */
    long bytesPerSecond() {
        return bytesPerSecond == Long.MAX_VALUE ? 0 : bytesPerSecond;
    }

    /** When a batch worth a system call may leave: half a millisecond's worth, or less if the burst is small. */
    long resumeAt() {
        long quantum = Math.min(MAX_QUANTUM, Math.min(burst / 6, bytesPerSecond / 2000)) + 1;
        return refilledAt + 1 + (long) (Math.max(0, quantum - tokens) * 1e9 / bytesPerSecond);
    }
}
