package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/** The ones' complement checksum of RFC 1071. Partial sums are added as {@code long}s, then finished once. */
public final class InternetChecksum {
    private InternetChecksum() {}

    /** Checksums a range that has no pseudo-header. A right one gives 0. */
    static int of(ByteBuf data, int at, int length) {
        return finish(sum(data, at, length));
    }

    /** Sums a range. Of the ranges in one checksum, only the last may have an odd length. */
    public static long sum(ByteBuf data, int at, int length) {
        long sum = 0;
        int end = at + length;
        int i = at;
        for (; end - i >= 8; i += 8) {
            long word = data.getLong(i);
            sum += (word >>> 32) + (word & 0xFFFF_FFFFL);
        }
        for (; end - i >= 2; i += 2) {
            sum += data.getUnsignedShort(i);
        }
        return i < end ? sum + ((long) data.getUnsignedByte(i) << 8) : sum;
    }

    /** Sums the IPv6 pseudo-header of RFC 8200 section 8.1, given the indexes of the two addresses. */
    public static long pseudoHeader(ByteBuf packet, int sourceAt, int destinationAt, int protocol, int length) {
        return sum(packet, sourceAt, 16) + sum(packet, destinationAt, 16) + protocol + length;
    }

    /** Returns the value for the checksum field; or 0, if the sum already included a right one. */
    public static int finish(long sum) {
        long folded = sum;
        while (folded >>> 16 != 0) {
            folded = (folded & 0xFFFF) + (folded >>> 16);
        }
        return (int) ~folded & 0xFFFF;
    }

    /** Returns the checksum after one aligned 16-bit word has changed: RFC 1624, equation 3. */
    public static int update(int checksum, int oldWord, int newWord) {
        return finish((long) (~checksum & 0xFFFF) + (~oldWord & 0xFFFF) + newWord);
    }
}
