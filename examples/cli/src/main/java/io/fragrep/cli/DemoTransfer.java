package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.fragrep.FragrepCodec;
import io.fragrep.filter.SenderFilter;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.rate.RateController;
import io.fragrep.testkit.BadNetwork;
import io.fragrep.testkit.Impairment;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.concurrent.Promise;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.BitSet;

/**
 * One pass of the demo: a file goes from one socket to another. A message is the number of a piece, the time of its
 * first write, and the piece. The codec is best effort, so it is this class that sends a given-up message again.
 *
 * <p>The files are read and written on the event loop. That keeps the demo short; a server would use another thread.
 */
final class DemoTransfer {
    private static final int HEADER = Integer.BYTES + Long.BYTES;
    private static final int MAX_ATTEMPTS = 4;
    private static final long MAX_UNCONFIRMED_BYTES = 16 << 20;

    /** A sender that was held up does not make up for more lost time than this. */
    private static final long MAX_CATCH_UP = MILLISECONDS.toNanos(2);

    private final DemoFiles files;
    private final boolean repair;
    private final long nanosForEachPiece;
    private final FragrepCodec sending;
    private final FragrepCodec receiving;

    private final BitSet arrived = new BitSet();
    private final Latencies latencies = new Latencies();
    private int resent;
    private volatile int finished;

    DemoTransfer(DemoFiles files, boolean repair, double bitsPerSecond, Duration deadline) {
        this.files = files;
        this.repair = repair;
        nanosForEachPiece = (long) (8e9 * files.pieceSize() / bitsPerSecond);
        FragrepCodec.Builder codec = FragrepCodec.builder()
                .repair(repair)
                .acknowledgedWrites(repair)
                .deadline(deadline)
                .linger(Duration.ZERO) // A pass has succeeded or failed before its channels close.
                .maxMtu(1500)
                .maxMessageSize(HEADER + files.pieceSize());
        if (!repair) {
            // No reports come to set a pace, and a large message sent at once would overflow the other socket.
            codec.rateController(() -> RateController.fixed((long) Math.max(2e8, 2 * bitsPerSecond)));
            // A message with a gap will never be whole, so there is no use in keeping many.
            codec.maxReassemblyMemory(Math.max(4 << 20, 4L * (HEADER + files.pieceSize())));
        }
        sending = codec.build();
        receiving = codec.build();
    }

    DemoResult run(UdpLoop loop, Impairment path, Duration delay, ProgressBar bar) throws IOException {
        files.clearCopy();
        Promise<Duration> done = loop.executor().newPromise();
        InetSocketAddress loopback = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
        Channel from = loop.listen(loopback, new BadNetwork(path), sending);
        Channel to = loop.listen(
                loopback,
                new BadNetwork(path.toBuilder().seed(1).build()),
                SenderFilter.builder()
                        .allow((InetSocketAddress) from.localAddress())
                        .build(),
                receiving,
                new PieceWriter(done));
        PieceSender sender = new PieceSender(from, (InetSocketAddress) to.localAddress(), delay, done);
        from.pipeline().addLast(sender);
        from.eventLoop().execute(sender::start);
        while (!done.awaitUninterruptibly(50)) {
            bar.show((double) finished / Math.max(1, files.pieces()));
        }
        from.close().awaitUninterruptibly();
        to.close().awaitUninterruptibly();
        bar.show(done.isSuccess() ? 1 : 0);
        bar.end();
        return new DemoResult(
                files.pieces(),
                arrived.cardinality(),
                resent,
                sending.counters().get(FragrepCounter.FRAGMENTS_SENT),
                sending.counters().get(FragrepCounter.FRAGMENTS_RESENT),
                latencies,
                done.syncUninterruptibly().getNow(), // Throws what went wrong.
                files.copyHash().equals(files.sourceHash()));
    }

    private final class PieceSender extends ChannelInboundHandlerAdapter {
        private final Channel channel;
        private final InetSocketAddress recipient;
        private final Duration delay;
        private final Promise<Duration> done;

        private int next;
        private long started;
        private long nextDue;
        private boolean scheduled;

        PieceSender(Channel channel, InetSocketAddress recipient, Duration delay, Promise<Duration> done) {
            this.channel = channel;
            this.recipient = recipient;
            this.delay = delay;
            this.done = done;
        }

        void start() {
            started = nextDue = System.nanoTime();
            if (files.pieces() == 0) {
                done.trySuccess(Duration.ZERO);
            }
            sendLater();
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            sendLater();
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            done.tryFailure(cause);
        }

        private boolean maySend() {
            // A message costs the codec some hundred bytes beside its own.
            long unconfirmed = (next - finished - 1L) * (files.pieceSize() + 1024);
            return !done.isDone()
                    && next < files.pieces()
                    && channel.isWritable()
                    && unconfirmed < MAX_UNCONFIRMED_BYTES;
        }

        private void sendLater() {
            if (!scheduled && maySend()) {
                scheduled = true;
                channel.eventLoop().schedule(this::sendWhatIsDue, nextDue - System.nanoTime(), NANOSECONDS);
            }
        }

        private void sendWhatIsDue() {
            long now = System.nanoTime();
            nextDue += Math.max(0, now - MAX_CATCH_UP - nextDue);
            for (; now - nextDue >= 0 && maySend(); nextDue += nanosForEachPiece) {
                send(next++, now, 1);
            }
            channel.flush();
            scheduled = false;
            sendLater();
        }

        private void send(int piece, long firstWrite, int attempt) {
            ByteBuf message = channel.alloc().buffer(HEADER + files.pieceSize());
            try {
                files.readPiece(piece, message.writeInt(piece).writeLong(firstWrite));
            } catch (IOException e) {
                message.release();
                done.tryFailure(e);
                return;
            }
            channel.write(new DatagramPacket(message, recipient)).addListener(write -> {
                if (write.isSuccess()) {
                    onFinished();
                } else if (write.cause() instanceof UndeliveredMessageException
                        && attempt < MAX_ATTEMPTS
                        && !done.isDone()) {
                    resent++;
                    send(piece, firstWrite, attempt + 1);
                    channel.flush();
                } else {
                    done.tryFailure(new CommandFailure("a message failed " + attempt + " times", write.cause()));
                }
            });
        }

        @SuppressWarnings("NonAtomicVolatileUpdate") // Only the event loop writes it.
        private void onFinished() {
            if (++finished < files.pieces()) {
                sendLater();
            } else if (repair) {
                done.trySuccess(Duration.ofNanos(System.nanoTime() - started));
            } else {
                Duration time = delay.plusNanos(System.nanoTime() - started);
                channel.eventLoop().schedule(() -> finishWhenQuiet(time, -1), delay.toNanos(), NANOSECONDS);
            }
        }

        /** With repair off nothing is confirmed, so the pass is over when fragments stop coming. */
        private void finishWhenQuiet(Duration time, long receivedBefore) {
            long received = receiving.counters().get(FragrepCounter.FRAGMENTS_RECEIVED);
            if (received == receivedBefore) {
                done.trySuccess(time);
            } else {
                channel.eventLoop().schedule(() -> finishWhenQuiet(time, received), 50, MILLISECONDS);
            }
        }
    }

    private final class PieceWriter extends SimpleChannelInboundHandler<DatagramPacket> {
        private final Promise<Duration> done;

        PieceWriter(Promise<Duration> done) {
            this.done = done;
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) throws IOException {
            ByteBuf message = packet.content();
            int piece = message.readInt();
            long firstWrite = message.readLong();
            // A message that was given up may have arrived all the same.
            if (!arrived.get(piece)) {
                arrived.set(piece);
                latencies.add(System.nanoTime() - firstWrite);
                files.writePiece(piece, message);
            }
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            done.tryFailure(cause);
        }
    }
}
