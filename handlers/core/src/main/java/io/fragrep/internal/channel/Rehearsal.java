package io.fragrep.internal.channel;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.time.LoopTimer;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.LongSupplier;
import java.util.function.Supplier;

/**
 * Lets two codecs talk in memory over a lossy path, so that the JVM loads and compiles their code before a peer waits for
 * it. Otherwise the first messages take hundreds of milliseconds, and the rate controller takes the host's slowness for
 * the path's. Nothing reaches a socket.
 */
public final class Rehearsal {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(Rehearsal.class);
    private static final AtomicBoolean DONE = new AtomicBoolean();
    private static final AtomicBoolean DONE_WITH_KEY = new AtomicBoolean();
    private static final int MESSAGES = 120;

    /** A slow host rehearses less, and does not keep its application waiting for longer. */
    private static final long MAX_TIME = MILLISECONDS.toNanos(400);

    private static final int[] SIZES = {60_000, 100, 100, 60_000, 4000, 60_000, 100, 60_000, 70_000};
    private static final int ONE_LOST_IN = 37;

    /** Reports take so many messages' time to return, which makes the path long enough for parity. */
    private static final int DELAY = 2;

    private final InetSocketAddress address = new InetSocketAddress(InetAddress.getLoopbackAddress(), 9);
    private final EmbeddedChannel sender;
    private final EmbeddedChannel receiver;
    private final Queue<Object> returning = new ArrayDeque<>();
    private int datagrams;
    private int delivered;

    private Rehearsal(Supplier<ChannelHandler> codecs, ByteBufAllocator allocator) {
        sender = channel(codecs.get(), allocator);
        receiver = channel(codecs.get(), allocator);
    }

    /** Rehearses if this is the first codec in the JVM that has a socket, or the first such with a key. */
    public static void runOnce(ChannelHandlerContext ctx, boolean keyed, Supplier<ChannelHandler> codecs) {
        if (ctx.channel() instanceof DatagramChannel && !(keyed ? DONE_WITH_KEY : DONE).getAndSet(true)) {
            DONE.set(true);
            try {
                run(codecs, ctx.alloc(), LoopTimer.clockOf(ctx.executor()));
            } catch (RuntimeException | OutOfMemoryError failure) {
                LOG.debug("{} starts without a rehearsal", ctx.channel(), failure);
            }
        }
    }

    /** Returns the number of messages that arrived. */
    static int run(Supplier<ChannelHandler> codecs, ByteBufAllocator allocator, LongSupplier clock) {
        long start = clock.getAsLong();
        Rehearsal rehearsal = new Rehearsal(codecs, allocator);
        try {
            for (int i = 0; i < MESSAGES && clock.getAsLong() - start < MAX_TIME; i++) {
                rehearsal.exchange(i);
            }
        } finally {
            rehearsal.close();
        }

        return rehearsal.delivered;
    }

    private static EmbeddedChannel channel(ChannelHandler codec, ByteBufAllocator allocator) {
        EmbeddedChannel channel = new EmbeddedChannel();
        channel.config().setAllocator(allocator);
        channel.pipeline().addLast(codec);
        return channel;
    }

    private void exchange(int number) {
        int size = SIZES[number % SIZES.length];
        sender.writeAndFlush(new DatagramPacket(sender.alloc().ioBuffer(size).writerIndex(size), address));
        carry(sender.outboundMessages(), receiver);
        if (number % DELAY == 0) {
            carry(returning, sender);
            returning.addAll(receiver.outboundMessages());
            receiver.outboundMessages().clear();
        }
        for (Object message = receiver.readInbound(); message != null; message = receiver.readInbound()) {
            ReferenceCountUtil.release(message);
            delivered++;
        }
    }

    private void carry(Queue<Object> from, EmbeddedChannel to) {
        for (Object datagram = from.poll(); datagram != null; datagram = from.poll()) {
            if (++datagrams % ONE_LOST_IN == 0) {
                ReferenceCountUtil.release(datagram);
            } else {
                to.pipeline().fireChannelRead(datagram);
            }
        }
        to.flushInbound();
    }

    private void close() {
        returning.forEach(ReferenceCountUtil::release);
        sender.finishAndReleaseAll();
        receiver.finishAndReleaseAll();
    }
}
