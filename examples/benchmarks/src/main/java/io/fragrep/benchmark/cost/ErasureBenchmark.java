package io.fragrep.benchmark.cost;

import io.fragrep.internal.erasure.ReedSolomon;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.util.Random;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;

/** The erasure code on a message of 60 KB at 5% loss, with the copies from and to direct buffers. */
@State(Scope.Thread)
public class ErasureBenchmark {
    private static final int PIECES = 43;
    private static final int ROWS = 7;
    private static final int SIZE = 1400;

    static final double BITS = Byte.SIZE * PIECES * SIZE;

    private final ReedSolomon code = new ReedSolomon();
    private final ByteBuf data = Unpooled.directBuffer(PIECES * SIZE);
    private final ByteBuf rows = Unpooled.directBuffer(ROWS * SIZE);
    private final ByteBuf rebuilt = Unpooled.directBuffer(ROWS * SIZE);

    @Setup
    public void fill() {
        byte[] bytes = new byte[PIECES * SIZE];
        new Random(1).nextBytes(bytes);
        data.writeBytes(bytes);
        encode();
        if (!decode().equals(data.slice(0, ROWS * SIZE))) {
            throw new IllegalStateException("the rebuilt pieces are wrong");
        }
    }

    @TearDown
    public void release() {
        data.release();
        rows.release();
        rebuilt.release();
    }

    @Benchmark
    public ByteBuf encode() {
        startWith(0);
        rows.clear();
        for (int row = 0; row < ROWS; row++) {
            code.writeRow(row, rows);
        }
        return rows;
    }

    @Benchmark
    public ByteBuf decode() {
        startWith(ROWS);
        for (int row = 0; row < ROWS; row++) {
            code.putRow(row, rows, row * SIZE);
        }
        code.rebuild();
        rebuilt.clear();
        for (int piece = 0; piece < ROWS; piece++) {
            code.writePiece(piece, rebuilt);
        }
        return rebuilt;
    }

    private void startWith(int firstPiece) {
        code.start(PIECES, SIZE);
        for (int piece = firstPiece; piece < PIECES; piece++) {
            code.putPiece(piece, data, piece * SIZE, SIZE);
        }
    }
}
