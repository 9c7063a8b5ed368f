package io.fragrep.internal.channel;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.send.Sender;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.message.ParcelDatagram;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.AddressedEnvelope;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.socket.DatagramChannel;
import io.netty.util.concurrent.Future;
import io.netty.util.concurrent.PromiseCombiner;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.channels.ClosedChannelException;
import org.jspecify.annotations.Nullable;

/**
 * Sorts what the application writes: a message for the sender, something to pass through, or a write to fail at once.
 */
final class Admission {
    private final ChannelHandlerContext ctx;
    private final Sender sender;
    private final @Nullable PlainClients plainClients;
    private final boolean epoll;
    private final Tally tally;
    private boolean passedThrough;

    // The last recipient, as it was written and as the sender knows it.
    private @Nullable InetSocketAddress written;
    private @Nullable InetSocketAddress unmapped;

    Admission(
            ChannelHandlerContext ctx, Sender sender, @Nullable PlainClients plainClients, boolean epoll, Tally tally) {
        this.ctx = ctx;
        this.sender = sender;
        this.plainClients = plainClients;
        this.epoll = epoll;
        this.tally = tally;
    }

    void write(Object message, ChannelPromise promise, long now) {
        Object content = message instanceof AddressedEnvelope<?, ?> envelope ? envelope.content() : message;
        if (!(content instanceof ByteBuf payload)) {
            passThrough(message, promise);
            return;
        }
        Object named = message instanceof AddressedEnvelope<?, ?> envelope ? envelope.recipient() : null;
        InetSocketAddress recipient = Addresses.orConnected(named, ctx.channel());
        if (recipient == null) {
            refuse(
                    payload,
                    promise,
                    new IllegalArgumentException("no recipient: write a DatagramPacket, or connect the channel"));
            return;
        }
        Exception fault = faultOf(recipient);
        if (fault != null) {
            refuse(payload, promise, fault);
            return;
        }
        if (recipient != written || unmapped == null) {
            written = recipient;
            unmapped = Addresses.unmapped(recipient);
        }
        InetSocketAddress peer = unmapped;
        if (plainClients != null && plainClients.isPlain(peer)) {
            passThrough(message, promise);
        } else if (!promise.setUncancellable()) {
            payload.release();
        } else if (epoll && EpollOffload.segmentSize(message) > 0 && payload.isReadable()) {
            queueEach(peer, payload, EpollOffload.segmentSize(message), promise, now);
        } else {
            int label = message instanceof ParcelDatagram p
                    ? p.parcelId() << 1 | (p.hasMore() ? 1 : 0)
                    : MessageHeader.NO_LABEL;
            queue(peer, payload, label, promise, now);
        }
    }

    /** Tells whether anything has gone past the codec since the last call, and so needs a flush of its own. */
    boolean pollPassedThrough() {
        boolean passed = passedThrough;
        passedThrough = false;
        return passed;
    }

    private @Nullable Exception faultOf(InetSocketAddress recipient) {
        if (!ctx.channel().isOpen()) {
            return new ClosedChannelException();
        }
        if (ctx.channel() instanceof DatagramChannel && !ctx.channel().isActive()) {
            return new IllegalStateException("the channel is not bound yet");
        }
        if (recipient.isUnresolved()) {
            return new UnknownHostException("the recipient " + recipient + " is unresolved");
        }
        return recipient.getPort() == 0
                ? new IllegalArgumentException("the recipient " + recipient + " has port 0")
                : null;
    }

    private void queue(InetSocketAddress peer, ByteBuf payload, int label, ChannelPromise promise, long now) {
        WriteBufferWaterMark marks = ctx.channel().config().getWriteBufferWaterMark();
        sender.setWaterMarks(marks.low(), marks.high());
        Exception refusal = sender.write(peer, payload, label, promise, now);
        if (refusal != null) {
            refuse(payload, promise, refusal);
        }
    }

    /** A server that already uses GSO means each segment as a datagram of its own. */
    private void queueEach(InetSocketAddress peer, ByteBuf batch, int segment, ChannelPromise promise, long now) {
        PromiseCombiner all = new PromiseCombiner(ctx.executor());
        for (int at = batch.readerIndex(); at < batch.writerIndex(); at += segment) {
            ChannelPromise one = ctx.newPromise();
            all.add((Future<?>) one);
            queue(
                    peer,
                    batch.retainedSlice(at, Math.min(segment, batch.writerIndex() - at)),
                    MessageHeader.NO_LABEL,
                    one,
                    now);
        }
        batch.release();
        all.finish(promise.unvoid());
    }

    private void passThrough(Object message, ChannelPromise promise) {
        passedThrough = true;
        ctx.write(message, promise);
    }

    private void refuse(ByteBuf payload, ChannelPromise promise, Exception cause) {
        payload.release();
        tally.increment(FragrepCounter.MESSAGES_REFUSED);
        promise.tryFailure(cause);
    }
}
