package io.fragrep.internal.erasure;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.Arrays;

/**
 * A systematic Reed-Solomon code over GF(256). The data is a number of pieces. Each row of parity is a weighted sum of
 * them, and any rows rebuild as many missing pieces.
 *
 * <p>The weights are the Cauchy matrix 1 / (x + y), with x = 128 + row and y = piece, and each column scaled so that row 0
 * is all ones. So row 0 is the XOR of the pieces, and no weight depends on how many pieces or rows there are.
 *
 * <p>One instance serves any number of blocks, one after another, and keeps its working memory.
 */
public final class ReedSolomon {
    public static final int MAX_PIECES = 128;
    public static final int MAX_ROWS = 32;

    private static final long[] NOTHING = {};

    private final WeightedSum sum = new WeightedSum(MAX_PIECES + 1);
    private final long[][] pieces = slots(MAX_PIECES);
    private final boolean[] known = new boolean[MAX_PIECES];

    /** For each row that was put, what the missing pieces add up to. */
    private final long[][] remainders = slots(MAX_ROWS);

    private final int[] rows = new int[MAX_ROWS];
    private long[] spare = NOTHING;

    // A buffer's octets become words by way of these.
    private byte[] octets = {};
    private LongBuffer octetsAsWords = LongBuffer.allocate(0);

    private int pieceCount;
    private int rowCount;
    private int words;

    /** Starts a block of pieces of one size, a multiple of 8. None of them is known yet. */
    public void start(int count, int size) {
        pieceCount = count;
        rowCount = 0;
        words = size / Long.BYTES;
        Arrays.fill(known, false);
        if (octets.length < size) {
            octets = new byte[size];
            octetsAsWords =
                    ByteBuffer.wrap(octets).order(ByteOrder.nativeOrder()).asLongBuffer();
            spare = new long[words];
        }
    }

    /** Takes a piece. A short one counts as padded with zeros. */
    public void putPiece(int piece, ByteBuf data, int at, int length) {
        load(data, at, length, slot(pieces, piece));
        known[piece] = true;
    }

    /** Appends a row. All the pieces must be known. */
    public void writeRow(int row, ByteBuf out) {
        addKnown(row);
        sum.finish(spare, words);
        store(spare, out);
    }

    /** Takes a row, after all the pieces that there are. No row may be put twice. */
    public void putRow(int row, ByteBuf data, int at) {
        load(data, at, words * Long.BYTES, spare);
        sum.add(spare, 1);
        addKnown(row);
        sum.finish(slot(remainders, rowCount), words);
        rows[rowCount++] = row;
    }

    /** Makes the missing pieces. Exactly as many rows must have been put. */
    public void rebuild() {
        int[] missing = new int[rowCount];
        int[][] weights = new int[rowCount][rowCount];
        for (int piece = 0, found = 0; piece < pieceCount; piece++) {
            if (!known[piece]) {
                for (int i = 0; i < rowCount; i++) {
                    weights[i][found] = weight(rows[i], piece);
                }
                missing[found++] = piece;
            }
        }
        int[][] inverse = GaloisField.invert(weights);
        for (int found = 0; found < rowCount; found++) {
            for (int i = 0; i < rowCount; i++) {
                sum.add(remainders[i], inverse[found][i]);
            }
            sum.finish(slot(pieces, missing[found]), words);
            known[missing[found]] = true;
        }
    }

    /** Appends a piece that was put or rebuilt, with its padding. */
    public void writePiece(int piece, ByteBuf out) {
        store(pieces[piece], out);
    }

    private static int weight(int row, int piece) {
        return GaloisField.divide(MAX_PIECES ^ piece, (MAX_PIECES + row) ^ piece);
    }

    private void addKnown(int row) {
        for (int piece = 0; piece < pieceCount; piece++) {
            if (known[piece]) {
                sum.add(pieces[piece], weight(row, piece));
            }
        }
    }

    private void load(ByteBuf data, int at, int length, long[] into) {
        data.getBytes(at, octets, 0, length);
        Arrays.fill(octets, length, words * Long.BYTES, (byte) 0);
        octetsAsWords.get(0, into, 0, words);
    }

    private void store(long[] from, ByteBuf out) {
        octetsAsWords.put(0, from, 0, words);
        out.writeBytes(octets, 0, words * Long.BYTES);
    }

    private long[] slot(long[][] slots, int index) {
        if (slots[index].length < words) {
            slots[index] = new long[words];
        }
        return slots[index];
    }

    private static long[][] slots(int count) {
        long[][] slots = new long[count][];
        Arrays.fill(slots, NOTHING);
        return slots;
    }
}
