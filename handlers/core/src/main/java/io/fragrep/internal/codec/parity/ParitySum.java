package io.fragrep.internal.codec.parity;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.Arrays;

/** The XOR of pieces of data that have one length, a multiple of 8. A short piece counts as padded with zeros. */
public final class ParitySum {
    private long[] sum = {};
    private long[] piece = {};
    private byte[] octets = {};
    private LongBuffer octetsAsWords = LongBuffer.allocate(0);

    public void start(int pieceLength) {
        if (octets.length != pieceLength) {
            sum = new long[pieceLength / Long.BYTES];
            piece = new long[sum.length];
            octets = new byte[pieceLength];
            octetsAsWords = words(ByteBuffer.wrap(octets));
        }
        Arrays.fill(sum, 0);
    }

    /** Adds the pieces in a range, one at each {@code step}, which is a multiple of 8. The last may be short. */
    public void add(ByteBuf data, int at, int length, int step) {
        if (length == 0) {
            return;
        }
        LongBuffer words = words(data.nioBuffer(at, length));
        int offset = 0;
        for (; offset + octets.length <= length; offset += step) {
            add(words, offset / Long.BYTES);
        }
        if (offset < length) {
            data.getBytes(at + offset, octets, 0, length - offset);
            Arrays.fill(octets, length - offset, octets.length, (byte) 0);
            add(octetsAsWords, 0);
        }
    }

    public void add(byte[] wholePiece) {
        add(words(ByteBuffer.wrap(wholePiece)), 0);
    }

    /** Appends the first octets of the sum. */
    public ByteBuf writeTo(ByteBuf out, int length) {
        octetsAsWords.put(0, sum);
        return out.writeBytes(octets, 0, length);
    }

    /** By way of an array, because the compiler makes vector code of a loop over arrays. */
    private void add(LongBuffer words, int index) {
        words.get(index, piece);
        for (int i = 0; i < sum.length; i++) {
            sum[i] ^= piece[i];
        }
    }

    private static LongBuffer words(ByteBuffer octets) {
        return octets.order(ByteOrder.nativeOrder()).asLongBuffer();
    }
}
