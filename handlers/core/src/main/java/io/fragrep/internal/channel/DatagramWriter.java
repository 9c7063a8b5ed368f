package io.fragrep.internal.channel;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.ClosedChannelException;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Writes the outbox to the channel: in segmented writes (UDP GSO) while the kernel takes them, and else one datagram at
 * a time. To the engines, a datagram that the socket refuses is one more lost datagram.
 */
final class DatagramWriter {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(DatagramWriter.class);

    /** udp(7): older kernels take 64 segments, and IPv4 takes 65,507 bytes. */
    private static final int MAX_SEGMENTS = 64;

    private static final int MAX_BYTES = 65_507;

    /** Replies follow what arrives, which may be more than the socket can send. So many may wait for it. */
    private static final int MAX_WAITING_CONTROL = 4096;

    private final ChannelHandlerContext ctx;
    private final SocketTuning tuning;
    private final Tally tally;
    private final BiConsumer<InetSocketAddress, Throwable> onError;
    private final Runnable onFollowersTold;

    /** Seals a run if there is a key, and tells whether it may leave. */
    private final Predicate<Outbox.Run> sealer;

    private boolean segmenting;
    private boolean loggedError;
    private int waitingControl;

    /** The peer of a connected socket, as of the last drain. */
    private @Nullable InetSocketAddress connectedTo;

    DatagramWriter(
            ChannelHandlerContext ctx,
            SocketTuning tuning,
            Tally tally,
            Predicate<Outbox.Run> sealer,
            BiConsumer<InetSocketAddress, Throwable> onError,
            Runnable onFollowersTold) {
        this.ctx = ctx;
        this.tuning = tuning;
        segmenting = tuning.canSegment();
        this.tally = tally;
        this.sealer = sealer;
        this.onError = onError;
        this.onFollowersTold = onFollowersTold;
    }

    /** Writes and flushes all that the outbox holds. */
    void drain(Outbox outbox) {
        Outbox.Run run = outbox.poll();
        if (run == null) {
            return;
        }
        connectedTo =
                ctx.channel() instanceof DatagramChannel socket && socket.isConnected() ? socket.remoteAddress() : null;
        for (; run != null; run = outbox.poll()) {
            run.begin();
            Throwable failure = null;
            try {
                if (sealer.test(run)) {
                    write(run);
                } else if (!run.control) {
                    failure = new IOException("no handshake with " + run.recipient + " holds");
                }
            } catch (RuntimeException | Error thrown) {
                failure = thrown;
                throw thrown;
            } finally {
                run.buffer().release();
                end(run, failure);
            }
        }
        ctx.flush();
    }

    private void write(Outbox.Run run) {
        if (run.control) {
            writeControl(run);
            return;
        }
        // A short last datagram may fit where a full one would not.
        int fitting = run.length() <= MAX_BYTES ? MAX_SEGMENTS : Math.max(1, MAX_BYTES / run.segment);
        int batch = run.segment * Math.min(MAX_SEGMENTS, fitting);
        for (int offset = 0; offset < run.length(); offset += batch) {
            int length = Math.min(batch, run.length() - offset);
            if (segmenting && length > run.segment) {
                ByteBuf datagrams = run.buffer().retainedSlice(run.at() + offset, length);
                // Kept until the write is done, to be sent again plainly if need be.
                run.buffer().retain();
                run.begin();
                ctx.write(batch(datagrams, run)).addListener(new Batch(run, run.at() + offset, length));
            } else {
                writePlain(run, run.at() + offset, length);
            }
        }
    }

    private void writeControl(Outbox.Run run) {
        // RFC 768: a source port of 0 means that there is no port to reply to.
        if (waitingControl >= MAX_WAITING_CONTROL || run.recipient.getPort() == 0) {
            tally.increment(FragrepCounter.SEND_ERRORS);
            return;
        }
        if (run.probe && tuning.wouldFragment(run.recipient, run.length())) {
            // It would arrive in pieces, and so vouch for a size that the path does not carry.
            return;
        }
        waitingControl++;
        ChannelFutureListener listener = write -> {
            waitingControl--;
            // The socket's refusal of a probe that is too large is an answer, and no error.
            if (!run.probe) {
                check(write, run.recipient);
            }
        };
        ctx.write(datagram(run.buffer().retain(), run)).addListener(listener);
    }

    /** Returns the future of the first datagram. */
    private ChannelFuture writePlain(Outbox.Run run, int at, int length) {
        ChannelFutureListener listener = write -> {
            check(write, run.recipient);
            end(run, write.cause());
        };
        ChannelFuture first = writeOne(run, at, length).addListener(listener);
        for (int offset = run.segment; offset < length; offset += run.segment) {
            writeOne(run, at + offset, length - offset).addListener(listener);
        }
        return first;
    }

    private ChannelFuture writeOne(Outbox.Run run, int at, int left) {
        run.begin();
        return ctx.write(datagram(run.buffer().retainedSlice(at, Math.min(run.segment, left)), run));
    }

    /** BSD and macOS refuse a write that names a recipient on a connected socket, with EISCONN. */
    private Object datagram(ByteBuf content, Outbox.Run run) {
        return isConnectedTo(run) ? content : new DatagramPacket(content, run.recipient);
    }

    private boolean isConnectedTo(Outbox.Run run) {
        return connectedTo != null && PeerKey.isSamePlace(connectedTo, run.recipient);
    }

    private DatagramPacket batch(ByteBuf datagrams, Outbox.Run run) {
        return isConnectedTo(run) && !tuning.batchesNeedARecipient()
                ? Segmentation.batch(datagrams, run.segment, null, (InetSocketAddress)
                        ctx.channel().localAddress())
                : Segmentation.batch(datagrams, run.segment, run.recipient, null);
    }

    private void end(Outbox.Run run, @Nullable Throwable failure) {
        if (failure instanceof ClosedChannelException ? run.abandon() : run.end(failure)) {
            onFollowersTold.run();
        }
    }

    private void check(ChannelFuture write, InetSocketAddress recipient) {
        if (write.isSuccess() || write.cause() instanceof ClosedChannelException) {
            return;
        }
        tally.increment(FragrepCounter.SEND_ERRORS);
        onError.accept(recipient, write.cause());
        if (!loggedError) {
            loggedError = true;
            LOG.info(
                    "{} could not send to {}: {}. Further errors are only counted.",
                    ctx.channel(),
                    recipient,
                    write.cause().toString());
        }
    }

    /** Follows one segmented write. */
    private final class Batch implements ChannelFutureListener {
        private final Outbox.Run run;
        private final int at;
        private final int length;

        Batch(Outbox.Run run, int at, int length) {
            this.run = run;
            this.at = at;
            this.length = length;
        }

        @Override
        public void operationComplete(ChannelFuture write) {
            Throwable failure = null;
            try {
                if (write.isSuccess()) {
                    tally.increment(FragrepCounter.SEGMENTED_WRITES);
                } else if (Segmentation.isRefused(write.cause())) {
                    // EINVAL has other causes, such as port 0. Blame segmentation only if the same bytes go out plain.
                    writeAgainPlain().addListener(plain -> stopSegmenting(plain.isSuccess(), write.cause()));
                } else if (Segmentation.isTooLarge(write.cause())) {
                    // Where the socket may fragment, a plain datagram still gets through. Other routes keep GSO.
                    writeAgainPlain();
                } else {
                    failure = write.cause();
                    check(write, run.recipient);
                }
            } finally {
                run.buffer().release();
                end(run, failure);
            }
        }

        private ChannelFuture writeAgainPlain() {
            // The channel ignores a flush from inside its own.
            ctx.executor().execute(ctx::flush);
            return writePlain(run, at, length);
        }

        private void stopSegmenting(boolean plainWorked, Throwable cause) {
            if (plainWorked && segmenting) {
                segmenting = false;
                LOG.info(
                        "{} refused a segmented write ({}), so UDP GSO is now off for it",
                        ctx.channel(),
                        cause.toString());
            }
        }
    }
}
