package io.fragrep.internal.channel;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.Child;
import io.fragrep.internal.codec.Connection;
import io.fragrep.internal.codec.Engine;
import io.fragrep.internal.codec.send.Write;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.message.KeyedAddress;
import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.ParcelDatagram;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.AddressedEnvelope;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramChannel;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.Future;
import io.netty.util.concurrent.PromiseCombiner;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Sorts what the application writes: a message for the engine, something to pass through, or a write to fail at once.
 */
final class WriteIntake implements Write.Writer {
    private final ChannelHandlerContext ctx;
    private final Engine engine;

    private final boolean batches;

    private boolean passedThrough;
    private boolean announcing;

    // The last recipient, as it was written and as the engine knows it.
    private @Nullable InetSocketAddress written;
    private @Nullable InetSocketAddress unmapped;

    WriteIntake(ChannelHandlerContext ctx, Engine engine, boolean batches) {
        this.ctx = ctx;
        this.engine = engine;

        this.batches = batches;
    }

    void write(Object message, ChannelPromise promise, boolean open, long now) {
        Object content = message instanceof AddressedEnvelope<?, ?> envelope ? envelope.content() : message;
        if (!(content instanceof ByteBuf payload)) {
            writeForeign(message, promise);
            return;
        }
        Object named = message instanceof AddressedEnvelope<?, ?> envelope ? envelope.recipient() : null;
        InetSocketAddress recipient = Addresses.orConnected(named, ctx.channel());
        Exception fault = faultOf(recipient, open);
        if (recipient == null || fault != null) {
            refuse(recipient, payload, promise, this, Objects.requireNonNull(fault));
            return;
        }
        if (recipient != written || unmapped == null) {
            written = recipient;
            unmapped = Addresses.peer(recipient, engine.context.settings);
        }
        InetSocketAddress peer = unmapped;
        if (engine.context.settings.plainClients()
                && !(peer instanceof KeyedAddress)
                && !engine.hasCodecAt(peer, now)) {
            passThrough(message, promise);
        } else if (!promise.setUncancellable()) {
            payload.release();
        } else if (batches && Segmentation.segmentSize(message) > 0 && payload.isReadable()) {
            queueEach(peer, payload, Segmentation.segmentSize(message), promise, now);
        } else {
            int label = message instanceof ParcelDatagram p
                    ? p.parcelId() << 1 | (p.hasMore() ? 1 : 0)
                    : MessageHeader.NO_LABEL;
            queue(peer, payload, label, promise, now);
        }
    }

    /** Takes what is written to one peer's channel. */
    void write(Connection connection, Child child, ByteBuf payload, ChannelPromise promise, long now) {
        InetSocketAddress peer = connection.address();
        try {
            if (!connection.outlet.takesWritesFrom(child)) {
                refuse(peer, payload, promise, child, new ClosedChannelException());
            } else if (promise.setUncancellable()) {
                engine.write(
                        connection,
                        new Write(peer, payload, MessageHeader.NO_LABEL, promise.isVoid() ? null : promise, child),
                        now);
            } else {
                payload.release();
            }
        } catch (UndeliveredMessageException refusal) {
            refuse(peer, payload, promise, child, refusal);
        }
    }

    @Override
    public void onEvent(Object event) {
        ctx.fireUserEventTriggered(event);
    }

    @Override
    public int highWaterMark() {
        return ctx.channel().config().getWriteBufferHighWaterMark();
    }

    @Override
    public int lowWaterMark() {
        return ctx.channel().config().getWriteBufferLowWaterMark();
    }

    @Override
    public boolean isForOnePeer() {
        return false;
    }

    /** Tells whether anything has gone past the codec since the last call, and so needs a flush of its own. */
    boolean pollPassedThrough() {
        boolean passed = passedThrough;
        passedThrough = false;
        return passed;
    }

    @Nullable
    Exception faultOf(@Nullable InetSocketAddress recipient, boolean open) {
        if (recipient == null) {
            return new IllegalArgumentException("no recipient: write a DatagramPacket, or connect the channel");
        }
        if (!open || !ctx.channel().isOpen()) {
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
        try {
            engine.write(peer, new Write(peer, payload, label, promise.isVoid() ? null : promise, this), now);
        } catch (UndeliveredMessageException refusal) {
            refuse(peer, payload, promise, this, refusal);
        }
    }

    /** A server that already uses GSO means each segment as a datagram of its own. */
    private void queueEach(InetSocketAddress peer, ByteBuf batch, int segment, ChannelPromise promise, long now) {
        PromiseCombiner all = new PromiseCombiner(ctx.executor());
        for (int at = batch.readerIndex(); at < batch.writerIndex(); at += segment) {
            ChannelPromise one = promise.isVoid() ? promise : ctx.newPromise();
            if (!promise.isVoid()) {
                all.add((Future<?>) one);
            }
            ByteBuf payload = batch.retainedSlice(at, Math.min(segment, batch.writerIndex() - at));
            queue(peer, payload, MessageHeader.NO_LABEL, one, now);
        }
        batch.release();
        if (!promise.isVoid()) {
            all.finish(promise);
        }
    }

    /** A handler nearer to the socket may encode it, and with a key it would then leave unsealed. */
    private void writeForeign(Object message, ChannelPromise promise) {
        if (engine.context.settings.keys() == null) {
            passThrough(message, promise);
            return;
        }
        ReferenceCountUtil.release(message);
        promise.tryFailure(new IllegalArgumentException("a codec with a key cannot seal a "
                + message.getClass().getName() + ": put the codec first in the pipeline, before any encoder"));
    }

    private void passThrough(Object message, ChannelPromise promise) {
        passedThrough = true;
        ctx.write(message, promise);
    }

    /** Failing a void promise would reach {@code exceptionCaught}, where most servers close the channel. */
    private void refuse(
            @Nullable InetSocketAddress recipient,
            ByteBuf payload,
            ChannelPromise promise,
            Write.Writer writer,
            Exception cause) {
        int size = payload.readableBytes();
        payload.release();
        engine.context.tally.increment(FragrepCounter.MESSAGES_REFUSED);
        if (!promise.isVoid() || recipient == null) {
            promise.tryFailure(cause);
            return;
        }
        UndeliveredReason reason =
                cause instanceof ClosedChannelException ? UndeliveredReason.CLOSED : UndeliveredReason.SEND_FAILED;
        UndeliveredMessageException refusal = cause instanceof UndeliveredMessageException own
                ? own
                : new UndeliveredMessageException(
                        reason, "refused " + size + " bytes for " + recipient + ": " + cause, cause);
        announce(writer, new MessageGivenUpEvent(recipient, size, refusal));
    }

    /** A handler may answer the event with another write, which is refused in its turn. */
    private void announce(Write.Writer writer, MessageGivenUpEvent event) {
        if (!announcing) {
            announcing = true;
            try {
                writer.onEvent(event);
            } finally {
                announcing = false;
            }
        } else if (event.cause().reason() != UndeliveredReason.CLOSED) {
            ctx.executor().schedule(() -> announce(writer, event), 1, MILLISECONDS);
        }
    }
}
