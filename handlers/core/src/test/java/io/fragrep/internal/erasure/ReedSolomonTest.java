package io.fragrep.internal.erasure;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.zxing.common.reedsolomon.GenericGF;
import com.google.zxing.common.reedsolomon.ReedSolomonEncoder;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.junit.jupiter.api.Test;

class ReedSolomonTest {
    /** The products in ZXing's GF(256), which has the same polynomial for QR codes. */
    private static final int[][] PRODUCT = products();

    private final ReedSolomon code = new ReedSolomon();

    @Test
    void theFieldIsThatOfQrCodes() {
        for (int a = 0; a < 256; a++) {
            for (int b = 1; b < 256; b++) {
                if (GaloisField.multiply(a, b) != PRODUCT[a][b] || GaloisField.divide(PRODUCT[a][b], b) != a) {
                    throw new AssertionError(a + " times " + b + " is " + PRODUCT[a][b]);
                }
            }
            assertThat(GaloisField.multiply(a, 0)).isZero();
            assertThat(GaloisField.timesX(a * 0x0101_0101_0101_0101L))
                    .isEqualTo(PRODUCT[a][2] * 0x0101_0101_0101_0101L);
        }
    }

    @Test
    void everyRowIsTheSumThatTheProtocolDescribes() {
        byte[][] pieces = pieces(ReedSolomon.MAX_PIECES, 40, new Random(1));
        List<byte[]> block = encode(pieces, ReedSolomon.MAX_ROWS);
        for (int row = 0; row < ReedSolomon.MAX_ROWS; row++) {
            byte[] expected = new byte[40];
            for (int piece = 0; piece < pieces.length; piece++) {
                int weight = quotient(128 ^ piece, (128 + row) ^ piece);
                assertThat(row > 0 || weight == 1).isTrue();
                for (int i = 0; i < 40; i++) {
                    expected[i] ^= (byte) PRODUCT[pieces[piece][i] & 0xFF][weight];
                }
            }
            assertThat(block.get(pieces.length + row)).as("row %d", row).isEqualTo(expected);
        }
    }

    @Test
    void everyChoiceOfSevenInTwelveRebuildsTheData() {
        byte[][] pieces = pieces(7, 16, new Random(2));
        List<byte[]> block = encode(pieces, 5);
        for (int choice = 0; choice < 1 << 12; choice++) {
            int chosen = choice;
            if (Integer.bitCount(chosen) == 7) {
                List<Integer> kept = IntStream.range(0, 12)
                        .filter(i -> (chosen >> i & 1) != 0)
                        .boxed()
                        .toList();
                assertThat(decode(block, kept)).isDeepEqualTo(pieces);
            }
        }
    }

    @Property(tries = 300)
    void anyKOfNRebuildTheData(
            @ForAll @IntRange(min = 1, max = ReedSolomon.MAX_PIECES) int count,
            @ForAll @IntRange(min = 1, max = ReedSolomon.MAX_ROWS) int rows,
            @ForAll @IntRange(min = 1, max = 200) int words,
            @ForAll long seed) {
        Random random = new Random(seed);
        byte[][] pieces = pieces(count, 8 * words, random);
        List<Integer> all =
                new ArrayList<>(IntStream.range(0, count + rows).boxed().toList());
        Collections.shuffle(all, random);
        assertThat(decode(encode(pieces, rows), all.subList(0, count))).isDeepEqualTo(pieces);
    }

    @Test
    void aShortPieceIsPaddedWithZerosWhateverCameBefore() {
        encode(pieces(2, 64, new Random(3)), 1);
        code.start(2, 16);
        code.putPiece(0, Unpooled.wrappedBuffer(new byte[] {9, 1, 2, 3}), 1, 3);
        code.putPiece(1, Unpooled.EMPTY_BUFFER, 0, 0);
        ByteBuf row = Unpooled.buffer();
        code.writeRow(0, row);
        assertThat(ByteBufUtil.getBytes(row)).isEqualTo(Arrays.copyOf(new byte[] {1, 2, 3}, 16));
        row.release();
    }

    /** Returns the pieces and then the rows. */
    private List<byte[]> encode(byte[][] pieces, int rows) {
        int size = pieces[0].length;
        code.start(pieces.length, size);
        for (int piece = 0; piece < pieces.length; piece++) {
            code.putPiece(piece, Unpooled.wrappedBuffer(pieces[piece]), 0, size);
        }
        List<byte[]> block = new ArrayList<>(List.of(pieces));
        for (int row = 0; row < rows; row++) {
            block.add(new byte[size]);
            code.writeRow(
                    row, Unpooled.wrappedBuffer(block.get(block.size() - 1)).clear());
        }
        return block;
    }

    private byte[][] decode(List<byte[]> block, List<Integer> kept) {
        int count = kept.size();
        int size = block.get(0).length;
        code.start(count, size);
        kept.stream().filter(i -> i < count).forEach(i -> code.putPiece(i, wrap(block, i), 0, size));
        kept.stream().filter(i -> i >= count).forEach(i -> code.putRow(i - count, wrap(block, i), 0));
        code.rebuild();
        byte[][] pieces = new byte[count][size];
        for (int piece = 0; piece < count; piece++) {
            code.writePiece(piece, Unpooled.wrappedBuffer(pieces[piece]).clear());
        }
        return pieces;
    }

    private static ByteBuf wrap(List<byte[]> block, int index) {
        return Unpooled.wrappedBuffer(block.get(index));
    }

    private static byte[][] pieces(int count, int size, Random random) {
        byte[][] pieces = new byte[count][size];
        Arrays.stream(pieces).forEach(random::nextBytes);
        return pieces;
    }

    private static int quotient(int a, int b) {
        return IntStream.range(0, 256).filter(q -> PRODUCT[q][b] == a).findAny().orElseThrow();
    }

    /** ZXing's multiplication is private. But one check symbol, with the root r, is the data times r. */
    private static int[][] products() {
        int[][] products = new int[256][256];
        for (int power = 0; power < 255; power++) {
            ReedSolomonEncoder encoder = new ReedSolomonEncoder(new GenericGF(0x11D, 256, power));
            int[] root = {1, 0};
            encoder.encode(root, 1);
            for (int a = 1; a < 256; a++) {
                int[] symbols = {a, 0};
                encoder.encode(symbols, 1);
                products[a][root[1]] = symbols[1];
            }
        }
        return products;
    }
}
