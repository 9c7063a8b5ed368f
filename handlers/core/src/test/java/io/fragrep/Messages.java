package io.fragrep;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.util.SplittableRandom;

/** Numbered messages whose every byte can be checked. One of under four bytes has no room for its number. */
final class Messages {
    private static final int SHIFTS = 4093;
    private static final ByteBuf NOISE = noise((16 << 20) + SHIFTS + 1);

    private Messages() {}

    static ByteBuf make(int number, int size) {
        ByteBuf message = ByteBufAllocator.DEFAULT.buffer(size);
        return size < 4
                ? message.writeZero(size)
                : message.writeInt(number).writeBytes(NOISE, number % SHIFTS, size - 4);
    }

    /** A payload that nobody will read. All share one array. */
    static ByteBuf any(int size) {
        return NOISE.retainedSlice(0, size);
    }

    static int numberOf(ByteBuf message) {
        return message.getInt(message.readerIndex());
    }

    static boolean isIntact(ByteBuf message, int number, int size) {
        return message.readableBytes() == size
                && (size < 4
                        || ByteBufUtil.equals(message, message.readerIndex() + 4, NOISE, number % SHIFTS, size - 4));
    }

    private static ByteBuf noise(int size) {
        byte[] bytes = new byte[size];
        new SplittableRandom(1).nextBytes(bytes);
        return Unpooled.wrappedBuffer(bytes);
    }
}
