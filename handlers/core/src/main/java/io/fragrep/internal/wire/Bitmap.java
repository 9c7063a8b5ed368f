package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * A set of the Ordinals 0 to 127: the bitmap of draft-templin-6man-fragrep-05 section 5. On the wire, Ordinal 0 is the
 * top bit of the first octet. Like a {@code BitSet} it changes in place, so that a fragment costs no object.
 */
public final class Bitmap {
    public static final int LENGTH = 16;

    private long low;
    private long high;

    public Bitmap read(ByteBuf packet, int at) {
        return set(Long.reverse(packet.getLong(at)), Long.reverse(packet.getLong(at + 8)));
    }

    public void write(ByteBuf out) {
        out.writeLong(Long.reverse(low)).writeLong(Long.reverse(high));
    }

    /** The octets on the wire up to the last that is not zero. */
    int octets() {
        return (high != 0 ? 135 - Long.numberOfLeadingZeros(high) : 71 - Long.numberOfLeadingZeros(low)) / 8;
    }

    int octet(int index) {
        return Integer.reverse((int) ((index < 8 ? low : high) >>> (8 * index))) >>> 24;
    }

    void addOctet(int index, int octet) {
        long bits = (long) Integer.reverse(octet << 24) << (8 * index);
        set(index < 8 ? low | bits : low, index < 8 ? high : high | bits);
    }

    public boolean contains(int ordinal) {
        return ((ordinal < 64 ? low : high) >>> ordinal & 1) != 0;
    }

    public boolean isEmpty() {
        return (low | high) == 0;
    }

    /** In a report, all ones acknowledge the whole packet. */
    public boolean isFull() {
        return (low & high) == -1;
    }

    public int size() {
        return Long.bitCount(low) + Long.bitCount(high);
    }

    /** Returns the lowest Ordinal in the set, or -1. */
    public int first() {
        return next(-1);
    }

    /** Returns the lowest Ordinal in the set that is above this one, or -1. */
    public int next(int ordinal) {
        long restOfLow = low & ~below(ordinal + 1);
        long restOfHigh = high & ~below(ordinal + 1 - 64);
        return restOfLow != 0
                ? Long.numberOfTrailingZeros(restOfLow)
                : restOfHigh != 0 ? 64 + Long.numberOfTrailingZeros(restOfHigh) : -1;
    }

    public Bitmap add(int ordinal) {
        return ordinal < 64 ? set(low | 1L << ordinal, high) : set(low, high | 1L << ordinal);
    }

    public Bitmap remove(int ordinal) {
        return ordinal < 64 ? set(low & ~(1L << ordinal), high) : set(low, high & ~(1L << ordinal));
    }

    /** Adds the Ordinals from one up to, but not including, another. */
    public Bitmap addRange(int from, int to) {
        return set(low | (below(to) & ~below(from)), high | (below(to - 64) & ~below(from - 64)));
    }

    public Bitmap addAll(Bitmap other) {
        return set(low | other.low, high | other.high);
    }

    public Bitmap removeAll(Bitmap other) {
        return set(low & ~other.low, high & ~other.high);
    }

    public Bitmap retainAll(Bitmap other) {
        return set(low & other.low, high & other.high);
    }

    public Bitmap copyFrom(Bitmap other) {
        return set(other.low, other.high);
    }

    public Bitmap clear() {
        return set(0, 0);
    }

    public Bitmap fill() {
        return set(-1, -1);
    }

    private Bitmap set(long newLow, long newHigh) {
        low = newLow;
        high = newHigh;
        return this;
    }

    private static long below(int bits) {
        return bits <= 0 ? 0 : bits >= 64 ? -1 : (1L << bits) - 1;
    }
}
