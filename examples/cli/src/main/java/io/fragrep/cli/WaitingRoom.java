package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.netty.buffer.ByteBuf;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/** Messages from addresses that have not yet said whose they are, as after a client's move or the server's restart. */
final class WaitingRoom {
    private static final long MAX_WAIT = SECONDS.toNanos(2);
    private static final long MAX_BYTES = 8 << 20;
    private static final int OVERHEAD = 256;

    private record Visitor(long since, List<ByteBuf> messages) {}

    /** In order of arrival. */
    private final Map<Object, Visitor> visitors = new LinkedHashMap<>();

    private long bytes;

    /** Keeps a message if there is room, and tells whether it is the first from that address. */
    boolean add(InetSocketAddress from, ByteBuf message, long now) {
        if (bytes > MAX_BYTES) {
            return false;
        }
        List<ByteBuf> messages =
                visitors.computeIfAbsent(PeerKey.of(from), key -> new Visitor(now, new ArrayList<>())).messages;
        messages.add(message.retain());
        bytes += message.readableBytes() + OVERHEAD;
        return messages.size() == 1;
    }

    /** Shows the consumer each message from an address, and then frees it. */
    void release(InetSocketAddress from, Consumer<ByteBuf> consumer) {
        remove(PeerKey.of(from), consumer);
    }

    private void remove(Object key, Consumer<ByteBuf> consumer) {
        Visitor visitor = visitors.remove(key);
        for (ByteBuf message : visitor == null ? List.<ByteBuf>of() : visitor.messages) {
            bytes -= message.readableBytes() + OVERHEAD;
            consumer.accept(message);
            message.release();
        }
    }

    void expire(long now) {
        Map.copyOf(visitors).forEach((key, visitor) -> {
            if (now - visitor.since >= MAX_WAIT) {
                remove(key, message -> {});
            }
        });
    }

    void clear() {
        List.copyOf(visitors.keySet()).forEach(key -> remove(key, message -> {}));
    }
}
