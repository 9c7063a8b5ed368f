package io.fragrep.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What the ends of a link with a key say to each other. It starts with eight zeros, as no IP packet and no session's
 * id does. Then comes a type, and its fields. Other types, and bytes beyond the fields, are ignored.
 */
sealed interface Greeting {
    int MAX_ADDRESSES = 255;

    /** Type 1, from a client: its id (8), a count (1), and its inner addresses, each after its length (1). */
    record Hello(long id, List<Prefix> addresses) implements Greeting {}

    /** Type 2, the answer: a length (1), and in UTF-8 what the server has refused, if anything. */
    record Welcome(String refusal) implements Greeting {}

    /** Type 3, from a server: a request for a hello. */
    record Who() implements Greeting {}

    static boolean isOne(ByteBuf message) {
        return message.isReadable(Long.BYTES + 1) && message.getLong(message.readerIndex()) == 0;
    }

    /** Reads a message that {@link #isOne}. Returns null if it is unknown or cut short. */
    static @Nullable Greeting decode(ByteBuf message) {
        return switch (message.skipBytes(Long.BYTES).readByte()) {
            case 1 -> hello(message);
            case 2 -> welcome(message);
            case 3 -> new Who();
            default -> null;
        };
    }

    default ByteBuf encode(ByteBufAllocator allocator) {
        ByteBuf out = allocator.buffer().writeLong(0);
        if (this instanceof Hello hello) {
            out.writeByte(1).writeLong(hello.id).writeByte(hello.addresses.size());
            hello.addresses.forEach(
                    address -> out.writeByte(address.bytes().length).writeBytes(address.bytes()));
        } else if (this instanceof Welcome welcome) {
            byte[] text = welcome.refusal.getBytes(UTF_8);
            out.writeByte(2).writeByte(Math.min(255, text.length)).writeBytes(text, 0, Math.min(255, text.length));
        } else {
            out.writeByte(3);
        }
        return out;
    }

    private static @Nullable Hello hello(ByteBuf in) {
        if (!in.isReadable(Long.BYTES + 1)) {
            return null;
        }
        long id = in.readLong();
        List<Prefix> addresses = new ArrayList<>();
        for (int left = in.readUnsignedByte(); left > 0; left--) {
            byte[] address = field(in);
            if (address == null || (address.length != 4 && address.length != 16)) {
                return null;
            }
            addresses.add(Prefix.of(address));
        }
        return new Hello(id, addresses);
    }

    private static @Nullable Welcome welcome(ByteBuf in) {
        byte[] text = field(in);
        return text == null ? null : new Welcome(new String(text, UTF_8));
    }

    private static byte @Nullable [] field(ByteBuf in) {
        int length = in.isReadable() ? in.readUnsignedByte() : 1;
        return in.readableBytes() >= length ? ByteBufUtil.getBytes(in.readSlice(length)) : null;
    }
}
