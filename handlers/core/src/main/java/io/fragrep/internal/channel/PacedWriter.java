package io.fragrep.internal.channel;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.RateLimit;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/**
 * Sends packets as datagrams, no faster than a rate, and in batches where their sizes allow. Those that wait count
 * against the channel's water marks. A write ends when the socket has taken or refused its datagram.
 */
public final class PacedWriter {
    /** Netty's own traffic shapers use 1 to 3, and the codec 17. */
    private static final int WRITABILITY_BIT = 18;

    private static final long MAX_WAITING_BYTES = 32 << 20;

    /** What a waiting packet costs beside its bytes. */
    private static final int OVERHEAD = 128;

    /** What one segmented write holds over IPv4. */
    private static final int MAX_BATCH_BYTES = 65_507;

    /** Nothing tells us the peer's buffer, so take it to be like ours, and let the peer pause for so long. */
    private static final double RECEIVER_PAUSE_SECONDS = 0.02;

    /** A timer may well be this late, so a chosen rate must be able to catch up by so much. */
    private static final double BURST_SECONDS = 0.005;

    /** How long a close waits for a socket that does not take what was flushed. */
    private static final long LINGER_NANOS = 1_000_000_000;

    private record Waiting(ByteBuf packet, InetSocketAddress recipient, ChannelPromise promise) {}

    private final Queue<Waiting> unflushed = new ArrayDeque<>();
    private final Queue<Waiting> ordinary = new ArrayDeque<>();
    private final Queue<Waiting> urgent = new ArrayDeque<>();
    private final Queue<Runnable> results = new ArrayDeque<>();

    /** What waits for the flushed packets to leave. Meanwhile the rate does not hold. */
    private final Queue<Runnable> afterFlushed = new ArrayDeque<>();

    private final Outbox outbox = new Outbox();
    private final ChannelHandlerContext ctx;
    private final Tally tally;
    private final DatagramWriter writer;
    private final LoopTimer timer;
    private @Nullable RateLimit limit;
    private long waitingBytes;
    private int batchesInSocket;
    private long lingerUntil;
    private boolean writable = true;
    private boolean sending;

    /** Sets the channel's socket up. A rate of 0 asks for one that suits the socket's buffer. */
    public PacedWriter(ChannelHandlerContext ctx, boolean offload, long bitsPerSecond, Tally tally) {
        this.ctx = ctx;
        this.tally = tally;
        SocketTuning tuning = new SocketTuning(ctx.channel(), offload, 0);
        writer = new DatagramWriter(ctx, tuning, tally, run -> true, (recipient, cause) -> {}, this::tellResults);
        timer = new LoopTimer(ctx, this::send);
        int buffer = tuning.receiveBuffer();
        if (bitsPerSecond > 0) {
            limit = new RateLimit(bitsPerSecond / 8.0, bitsPerSecond / 8.0 * BURST_SECONDS, timer.now());
        } else if (buffer > 0) {
            limit = new RateLimit(buffer / RECEIVER_PAUSE_SECONDS, buffer / 2.0, timer.now());
        }
    }

    /** Takes over a packet. An urgent one goes before the others, with the next that leave. */
    public void write(ByteBuf packet, InetSocketAddress recipient, boolean isUrgent, ChannelPromise promise) {
        if (!promise.setUncancellable()) {
            packet.release();
        } else if (!ctx.channel().isOpen()) {
            refuse(packet, promise, new ClosedChannelException());
        } else if (waitingBytes >= MAX_WAITING_BYTES) {
            refuse(packet, promise, new IOException(waitingBytes + " bytes wait: write only while isWritable()"));
        } else {
            (isUrgent ? urgent : unflushed).add(new Waiting(packet, recipient, promise));
            waitingBytes += packet.readableBytes() + OVERHEAD;
            updateWritability();
        }
    }

    /** Drops a packet that cannot be sent. */
    public void refuse(ByteBuf packet, ChannelPromise promise, Exception cause) {
        packet.release();
        tally.increment(FragrepCounter.MESSAGES_REFUSED);
        end(promise, cause);
    }

    public void flush() {
        while (!unflushed.isEmpty()) {
            ordinary.add(unflushed.remove());
        }
        send();
    }

    /** Sends all that was flushed, whatever the rate, as plain UDP would have by now. Then runs the operation. */
    public void sendFlushedBefore(Runnable operation) {
        lingerUntil = afterFlushed.isEmpty() ? timer.now() + LINGER_NANOS : lingerUntil;
        afterFlushed.add(operation);
        send();
    }

    /** Its timer must be told when the channel leaves an event loop or joins one. */
    public LoopTimer timer() {
        return timer;
    }

    /** Hands all that waits to the channel at once, which fails it if it has closed. */
    public void stop() {
        limit = null;
        flush();
    }

    private void send() {
        if (sending) {
            return;
        }
        sending = true;
        try {
            if (limit != null) {
                limit.fill(timer.now());
            }
            // A listener of a write may flush more.
            for (Queue<Waiting> queue = next(); queue != null; queue = next()) {
                addBatch(queue);
                if (next() == null) {
                    writer.drain(outbox);
                }
            }
        } finally {
            sending = false;
        }
        // A close would fail the writes that io_uring, or a socket whose buffer is full, has not yet taken.
        while (!afterFlushed.isEmpty() && (batchesInSocket == 0 || timer.now() - lingerUntil >= 0)) {
            afterFlushed.remove().run();
        }
        if (!afterFlushed.isEmpty()) {
            timer.wakeBy(lingerUntil);
        } else if (limit != null && !(urgent.isEmpty() && ordinary.isEmpty())) {
            timer.wakeBy(limit.reopensAt());
        } else {
            timer.cancel();
        }
        updateWritability();
    }

    private @Nullable Queue<Waiting> next() {
        Queue<Waiting> queue = urgent.isEmpty() ? ordinary : urgent;
        return queue.isEmpty() || !mayLeave() ? null : queue;
    }

    private boolean mayLeave() {
        return limit == null || limit.isOpen() || !afterFlushed.isEmpty();
    }

    /** Moves packets for one recipient to the outbox. All but the last have one size, as a segmented write needs. */
    private void addBatch(Queue<Waiting> queue) {
        Waiting first = queue.element();
        int segment = first.packet.readableBytes();
        List<Waiting> batch = new ArrayList<>();
        int length = 0;
        do {
            Waiting taken = queue.remove();
            int size = taken.packet.readableBytes();
            batch.add(taken);
            length += size;
            waitingBytes -= size + OVERHEAD;
            if (limit != null && limit.isOpen()) {
                limit.spend(size);
            }
        } while (mayLeave() && follows(queue.peek(), first, length));
        try {
            ByteBuf datagrams = ctx.alloc().ioBuffer(length);
            batch.forEach(each -> datagrams.writeBytes(each.packet, each.packet.readerIndex(), size(each)));
            outbox.add(new Outbox.To(first.recipient, null), datagrams, 0, length, segment);
            datagrams.release();
            batchesInSocket++;
            outbox.follow((failure, abandoned) -> {
                batchesInSocket--;
                results.add(() -> endAll(batch, abandoned ? new ClosedChannelException() : failure));
            });
        } catch (OutOfMemoryError noBuffer) {
            endAll(batch, noBuffer);
        } finally {
            batch.forEach(each -> each.packet.release());
        }
    }

    private static boolean follows(@Nullable Waiting next, Waiting first, int length) {
        return next != null
                && PeerKey.isSame(next.recipient, first.recipient)
                && length % size(first) == 0
                && size(next) <= size(first)
                && length + size(next) <= MAX_BATCH_BYTES;
    }

    private static int size(Waiting waiting) {
        return waiting.packet.readableBytes();
    }

    private void tellResults() {
        for (Runnable result = results.poll(); result != null; result = results.poll()) {
            result.run();
        }
        if (!afterFlushed.isEmpty()) {
            send();
        }
    }

    private static void endAll(List<Waiting> batch, @Nullable Throwable failure) {
        batch.forEach(each -> end(each.promise, failure));
    }

    /** A void promise would raise its failure in the pipeline, where most servers close the channel. */
    private static void end(ChannelPromise promise, @Nullable Throwable failure) {
        if (failure == null) {
            promise.trySuccess();
        } else if (!promise.isVoid()) {
            promise.tryFailure(failure);
        }
    }

    private void updateWritability() {
        boolean room = writable
                ? waitingBytes <= ctx.channel().config().getWriteBufferHighWaterMark()
                : waitingBytes <= ctx.channel().config().getWriteBufferLowWaterMark();
        ChannelOutboundBuffer buffer = ctx.channel().unsafe().outboundBuffer();
        if (room != writable && buffer != null) {
            writable = room;
            buffer.setUserDefinedWritability(WRITABILITY_BIT, room);
        }
    }
}
