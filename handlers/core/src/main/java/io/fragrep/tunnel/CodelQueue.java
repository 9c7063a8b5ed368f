package io.fragrep.tunnel;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.queue.CodelLaw;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.EcnField;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import java.time.Duration;
import java.util.ArrayDeque;

/**
 * The queue of a tunnel. It holds IP packets while the channel is unwritable, and makes their senders slow down before
 * the wait grows long. TCP fills any queue until it sees congestion, and a link that repairs every loss shows it none.
 *
 * <pre>{@code
 * channel.config().setWriteBufferWaterMark(new WriteBufferWaterMark(8192, 16384)); // keeps the codec's queue short
 * channel.pipeline().addLast(new FragrepCodec(), new CodelQueue());
 * channel.connect(peer).sync();
 * channel.writeAndFlush(ipPacket);
 * }</pre>
 *
 * <p>Bursts pass unharmed. Once every packet for an {@linkplain Builder#interval interval} has waited for longer than
 * the {@linkplain Builder#target target}, single packets are picked at a rising rate, as in CoDel (RFC 8289). One that
 * is ECN-capable is marked CE (RFC 3168), and any other is dropped. Traffic that ignores both meets {@link
 * Builder#maxQueueDelay} and {@link Builder#maxMemory}. The write of a dropped packet fails with an {@link
 * UndeliveredMessageException}.
 *
 * <p>One {@code ByteBuf} is one IPv6 or IPv4 packet; other messages pass at once. There is one queue, so use it on a
 * channel with one peer. A packet that has waited is flushed when its turn comes. Those that still wait when the
 * handler is removed are passed on, and those that wait at a close fail.
 */
public final class CodelQueue extends ChannelDuplexHandler {
    /** What a waiting packet costs beside its bytes. */
    private static final int OVERHEAD = 128;

    private record Waiting(ByteBuf packet, int cost, ChannelPromise promise, long since) {}

    private final ArrayDeque<Waiting> queue = new ArrayDeque<>();
    private final Tally tally = new Tally();
    private final CodelLaw law;
    private final long maxQueueDelay;
    private final long maxMemory;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private LoopTimer timer;

    private long bytes;
    private boolean draining;
    private boolean closing;

    /** Makes a queue with the default settings. */
    public CodelQueue() {
        this(builder());
    }

    private CodelQueue(Builder builder) {
        law = new CodelLaw(builder.target, builder.interval);
        maxQueueDelay = builder.maxQueueDelay;
        maxMemory = builder.maxMemory;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counts of drops and marks, which can be read from any thread. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        timer = new LoopTimer(ctx, this::expire);
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        timer.resume();
        ctx.fireChannelRegistered();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        timer.suspend();
        ctx.fireChannelUnregistered();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        empty(ctx, ctx.channel().isOpen());
    }

    /** A channel that lingers stays open and unwritable, which is no congestion. */
    @Override
    public void close(ChannelHandlerContext ctx, ChannelPromise promise) {
        closing = true;
        empty(ctx, false);
        ctx.close(promise);
    }

    private void empty(ChannelHandlerContext ctx, boolean passOn) {
        timer.cancel();
        boolean hadPackets = !queue.isEmpty();
        while (!queue.isEmpty()) {
            Waiting next = take();
            if (passOn) {
                ctx.write(next.packet, next.promise);
            } else {
                fail(next.packet, next.promise, UndeliveredReason.CLOSED, "the channel closed");
            }
        }
        if (passOn && hadPackets) {
            ctx.flush();
        }
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
        if (!(message instanceof ByteBuf packet)
                || (queue.isEmpty() && ctx.channel().isWritable())
                || closing
                || !ctx.channel().isOpen()) {
            ctx.write(message, promise);
            return;
        }
        int cost = packet.readableBytes() + OVERHEAD;
        if (bytes + cost > maxMemory) {
            drop(packet, promise, UndeliveredReason.QUEUE_FULL, "the queue has reached its maxMemory");
            return;
        }
        queue.add(new Waiting(unpinned(packet, cost), cost, promise, timer.now()));
        bytes += cost;
        timer.wakeBy(queue.element().since + maxQueueDelay);
    }

    /** A slice keeps all of its buffer alive, which {@code maxMemory} would not see. So a small part is copied out. */
    private static ByteBuf unpinned(ByteBuf packet, int cost) {
        ByteBuf whole = packet;
        while (whole.unwrap() != null) {
            whole = whole.unwrap();
        }
        return whole.capacity() <= 2L * cost ? packet : exchangeForCopy(packet);
    }

    private static ByteBuf exchangeForCopy(ByteBuf packet) {
        try {
            return packet.copy();
        } finally {
            packet.release();
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext ctx) {
        drain(ctx);
        ctx.fireChannelWritabilityChanged();
    }

    private void drain(ChannelHandlerContext ctx) {
        if (draining) {
            return;
        }
        draining = true;
        try {
            // A flush may make room at once.
            while (canSend(ctx)) {
                long now = timer.now();
                do {
                    send(ctx, take(), now);
                } while (canSend(ctx));
                ctx.flush();
            }
        } finally {
            draining = false;
        }
        if (queue.isEmpty()) {
            timer.cancel();
        }
    }

    private boolean canSend(ChannelHandlerContext ctx) {
        return !queue.isEmpty() && ctx.channel().isWritable();
    }

    private void send(ChannelHandlerContext ctx, Waiting next, long now) {
        ByteBuf packet = next.packet;
        if (!law.signals(now - next.since, queue.isEmpty(), now)) {
            ctx.write(packet, next.promise);
        } else if (EcnField.read(packet) != EcnField.NOT_ECT) {
            // The buffer may be read-only or shared, and marks are few.
            ByteBuf marked = exchangeForCopy(packet);
            EcnField.write(marked, EcnField.CE);
            tally.increment(FragrepCounter.CONGESTION_MARKS);
            ctx.write(marked, next.promise);
        } else {
            drop(packet, next.promise, UndeliveredReason.QUEUE_TIMEOUT, "the queue has stood above its target");
        }
    }

    private void expire() {
        long now = timer.now();
        while (!queue.isEmpty() && now - queue.element().since >= maxQueueDelay) {
            Waiting old = take();
            drop(old.packet, old.promise, UndeliveredReason.QUEUE_TIMEOUT, "it waited for the queue's maxQueueDelay");
        }
        if (queue.isEmpty()) {
            law.onEmpty();
        } else {
            timer.wakeBy(queue.element().since + maxQueueDelay);
        }
    }

    private Waiting take() {
        Waiting first = queue.remove();
        bytes -= first.cost;
        return first;
    }

    private void drop(ByteBuf packet, ChannelPromise promise, UndeliveredReason reason, String why) {
        tally.increment(FragrepCounter.QUEUE_DROPS);
        fail(packet, promise, reason, why);
    }

    private static void fail(ByteBuf packet, ChannelPromise promise, UndeliveredReason reason, String why) {
        String text = "dropped a packet of " + packet.readableBytes() + " bytes: " + why;
        packet.release();
        // A void promise would raise its failure in the pipeline, where most servers close the channel.
        if (!promise.isVoid()) {
            promise.tryFailure(new UndeliveredMessageException(reason, text, null));
        }
    }

    /** The settings of a {@link CodelQueue}. */
    public static final class Builder {
        private long target = Duration.ofMillis(30).toNanos();
        private long interval = Duration.ofMillis(150).toNanos();
        private long maxQueueDelay = Duration.ofMillis(500).toNanos();
        private long maxMemory = 16 << 20;

        private Builder() {
            NettyJars.check();
        }

        /**
         * Sets the wait that is tolerated for good. The default is 30 ms. That is more than CoDel's usual 5, because
         * TCP sends in bursts when its packets have been held back for a repair.
         */
        public Builder target(Duration time) {
            target = SettingRange.nanos("target", time);
            return this;
        }

        /** Sets how long the wait may stay above the target: about a round trip, or more. The default is 150 ms. */
        public Builder interval(Duration time) {
            interval = SettingRange.nanos("interval", time);
            return this;
        }

        /** Sets the wait after which any packet is dropped. The default is 500 ms. */
        public Builder maxQueueDelay(Duration time) {
            maxQueueDelay = SettingRange.nanos("maxQueueDelay", time);
            return this;
        }

        /** Sets the memory for waiting packets, past which new ones are dropped. The default is 16 MiB. */
        public Builder maxMemory(long bytes) {
            maxMemory = SettingRange.check("maxMemory", bytes, 128L << 10, 1L << 40);
            return this;
        }

        /**
         * Makes a queue for one channel.
         *
         * @throws IllegalArgumentException unless the target is less than {@code maxQueueDelay}
         */
        public CodelQueue build() {
            if (target >= maxQueueDelay) {
                throw new IllegalArgumentException("target: " + Duration.ofNanos(target)
                        + " (expected: less than maxQueueDelay, which is " + Duration.ofNanos(maxQueueDelay) + ")");
            }
            return new CodelQueue(this);
        }
    }
}
