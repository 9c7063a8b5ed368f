package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.UNDELIVERABLE;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** One packet on its way, in a buffer of its own. Packets sort by arrival. */
final class Transit implements Comparable<Transit> {
    final ByteBuf content;
    /** Null, like the sender, for a bare {@code ByteBuf}. */
    final @Nullable InetSocketAddress recipient;

    final @Nullable InetSocketAddress sender;
    /** The size of the whole IP packet. */
    final long size;

    /** The sender's, which learn the packet's fate wherever it meets it. */
    private final LinkCounters counters;

    long due;
    /** Orders the packets that are due at one instant. */
    long sequence;

    /** Copies the readable bytes, and the caller keeps the original. */
    Transit(
            ByteBuf original,
            @Nullable InetSocketAddress recipient,
            @Nullable InetSocketAddress sender,
            long size,
            LinkCounters counters) {
        int length = original.readableBytes();
        content = ByteBufAllocator.DEFAULT.buffer(length).writeBytes(original, original.readerIndex(), length);
        this.recipient = recipient;
        this.sender = sender;
        this.size = size;
        this.counters = counters;
    }

    Transit copy() {
        return new Transit(content, recipient, sender, size, counters);
    }

    boolean isFor(InetSocketAddress address) {
        return recipient == null || Places.match(recipient, address) || isMulticast();
    }

    boolean isMulticast() {
        return recipient != null
                && !recipient.isUnresolved()
                && recipient.getAddress().isMulticastAddress();
    }

    void count(LinkCounter counter) {
        counters.count(counter, size);
    }

    void drop(LinkCounter reason) {
        count(reason);
        content.release();
    }

    void discard() {
        drop(UNDELIVERABLE);
    }

    /** The packet as a pipeline message, which takes over the buffer. */
    Object message() {
        return recipient == null && sender == null ? content : new DatagramPacket(content, recipient, sender);
    }

    @Override
    public int compareTo(Transit other) {
        return due != other.due ? Long.signum(due - other.due) : Long.compare(sequence, other.sequence);
    }
}
