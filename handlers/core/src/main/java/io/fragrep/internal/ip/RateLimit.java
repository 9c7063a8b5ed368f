package io.fragrep.internal.ip;

/** A bucket of bytes that fills at a fixed rate. It may be overdrawn by one packet, so that any size can pass. */
public final class RateLimit {
    private static final double NANOS_PER_SECOND = 1e9;

    private final double bytesPerNano;
    private final double burst;
    private double bytes;
    private long filledAt;

    public RateLimit(double bytesPerSecond, double burst, long now) {
        this.bytesPerNano = bytesPerSecond / NANOS_PER_SECOND;
        this.burst = burst;
        bytes = burst;
        filledAt = now;
    }

    public void fill(long now) {
        bytes = Math.min(burst, bytes + (now - filledAt) * bytesPerNano);
        filledAt = now;
    }

    public boolean isOpen() {
        return bytes > 0;
    }

    public double available() {
        return bytes;
    }

    public void spend(int size) {
        bytes -= size;
    }

    /** Returns when it will be a quarter full, so that what has waited leaves in a batch. */
    public long reopensAt() {
        return filledAt + (long) Math.ceil((burst / 4 - bytes) / bytesPerNano);
    }
}
