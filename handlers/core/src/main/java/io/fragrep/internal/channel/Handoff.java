package io.fragrep.internal.channel;

import io.fragrep.internal.count.Tally;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Stands before a codec that has an executor of its own. The event loop goes on reading however far behind the codec
 * is, and each datagram pins a large receive buffer. So this makes copies of the right size, and like a socket's buffer
 * it drops what would pass a limit. Credit keeps peers under that.
 */
final class Handoff extends ChannelInboundHandlerAdapter {
    static final int LIMIT = 8 << 20;
    private static final int OVERHEAD = 512;

    /** A datagram that has been counted. */
    private static final class Copy extends DatagramPacket {
        Copy(ByteBuf content, DatagramPacket original) {
            super(content, original.recipient(), original.sender());
        }
    }

    private final AtomicInteger waiting = new AtomicInteger();
    private final AtomicInteger dropped = new AtomicInteger();

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        if (!(message instanceof DatagramPacket packet)) {
            ctx.fireChannelRead(message);
            return;
        }
        try {
            int size = packet.content().readableBytes();
            if (waiting.get() > LIMIT) {
                dropped.incrementAndGet();
            } else {
                Copy copy = new Copy(ctx.alloc().ioBuffer(size).writeBytes(packet.content()), packet);
                waiting.addAndGet(size + OVERHEAD);
                ctx.fireChannelRead(copy);
            }
        } finally {
            packet.release();
        }
    }

    /** The codec has got to a datagram. It does the counting, since its counters have one writer. */
    void onTaken(DatagramPacket packet, Tally tally) {
        if (packet instanceof Copy) {
            waiting.addAndGet(-packet.content().readableBytes() - OVERHEAD);
            tally.add(FragrepCounter.FRAGMENTS_REFUSED, dropped.getAndSet(0));
        }
    }
}
