package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * A report's pair in version 2: the step from the Identification before it, and the bitmap without its last zeros.
 *
 * <pre>
 * | Step, in LEB128 | Length: 0 to 16, or 255 for all ones | so many octets of the bitmap |
 * </pre>
 */
public final class ShortPair {
    private static final int FULL = 255;
    private static final int MAX_STEP_BITS = 35;

    private ShortPair() {}

    public static int length(int step, Bitmap bitmap) {
        return (38 - Integer.numberOfLeadingZeros(step | 1)) / 7 + 1 + (bitmap.isFull() ? 0 : bitmap.octets());
    }

    public static void write(ByteBuf out, int step, Bitmap bitmap) {
        int rest = step;
        for (; rest >>> 7 != 0; rest >>>= 7) {
            out.writeByte(rest | 0x80);
        }
        out.writeByte(rest).writeByte(bitmap.isFull() ? FULL : bitmap.octets());
        for (int i = 0; !bitmap.isFull() && i < bitmap.octets(); i++) {
            out.writeByte(bitmap.octet(i));
        }
    }

    /** Reads a pair into the bitmap and returns its step, which is negative if the pair is malformed. */
    static int read(ByteBuf in, Bitmap bitmap) {
        long step = 0;
        int octet = 0x80;
        for (int shift = 0; octet >= 0x80 && shift < MAX_STEP_BITS && in.isReadable(); shift += 7) {
            octet = in.readUnsignedByte();
            step |= (octet & 0x7FL) << shift;
        }
        if (octet >= 0x80 || step > Integer.MAX_VALUE || !in.isReadable()) {
            return -1;
        }
        int length = in.readUnsignedByte();
        if (length == FULL) {
            bitmap.fill();
            return (int) step;
        }
        if (length > Math.min(Bitmap.LENGTH, in.readableBytes())) {
            return -1;
        }
        bitmap.clear();
        for (int i = 0; i < length; i++) {
            bitmap.addOctet(i, in.readByte());
        }
        return (int) step;
    }
}
