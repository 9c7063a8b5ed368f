package io.fragrep.internal.channel;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.flow.Arrival;
import io.fragrep.internal.flow.CodecSettings;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.receive.Delivery;
import io.fragrep.internal.receive.Receiver;
import io.fragrep.internal.send.Sender;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.message.ParcelDatagram;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * Runs the codec's engines on one channel. The engines only queue what they want done. This class then writes, delivers
 * and notifies, so the application may call back into the codec from anywhere.
 */
public final class Endpoint {
    /** Netty's own traffic shapers use 1 to 3. */
    private static final int WRITABILITY_BIT = 17;

    /** After so many bytes the event loop gets to read reports, however busy the application keeps it with writes. */
    private static final int BYTES_BETWEEN_READS = 960_000;

    private final ChannelHandlerContext ctx;
    private final Tally tally;
    private final Outbox outbox = new Outbox();
    private final Arrival arrival = new Arrival();
    private final SocketTuning tuning;
    private final Sender sender;
    private final Receiver receiver;
    private final Dispatcher dispatcher;
    private final DatagramWriter writer;
    private final Admission admission;
    private final LoopTimer timer;
    private final Consumer<Object> fireEvent;
    private final @Nullable PlainClients plainClients;

    private @Nullable InetSocketAddress localAddress;
    private int sentSinceRead;
    private boolean running;
    private boolean delivering;
    private boolean closed;
    private boolean writable = true;

    /** With autoRead off: whether the application waits for a message, and whether the codec reads on its own. */
    private boolean readRequested;

    private boolean readingForReports;
    private boolean deliveredInThisRead;

    /** A GRO batch comes with one address object, and one look at the clock serves all of it. */
    private @Nullable InetSocketAddress batchSender;

    private long batchTime;

    public Endpoint(ChannelHandlerContext ctx, CodecSettings settings, Tally tally, RandomGenerator random) {
        this.ctx = ctx;
        this.tally = tally;
        tuning = new SocketTuning(ctx.channel(), settings);
        sender = new Sender(settings, tuning.maxMtu(), ctx.alloc(), outbox, tally, random);
        receiver = new Receiver(settings, ctx.alloc(), outbox, tally);
        dispatcher = new Dispatcher(sender, receiver, tally);
        EpollOffload epoll = tuning.epoll();
        writer = new DatagramWriter(
                ctx, epoll != null && epoll.canSegment(), tally, sender::onSocketError, this::tellLateResults);
        plainClients = settings.plainClients() ? new PlainClients(settings.maxPeers()) : null;
        admission = new Admission(ctx, sender, plainClients, epoll != null, tally);
        timer = new LoopTimer(ctx.executor(), this::onTime);
        fireEvent = ctx::fireUserEventTriggered;
    }

    public void write(Object message, ChannelPromise promise) {
        admission.write(message, promise, timer.now());
        updateWritability();
    }

    public void flush() {
        sender.flush();
        run();
        if (admission.pollPassedThrough()) {
            ctx.flush();
        }
    }

    public void read(DatagramPacket packet) {
        ByteBuf content = packet.content();
        InetSocketAddress from = Addresses.orConnected(packet.sender(), ctx.channel());
        if (from == null) {
            // Only in an EmbeddedChannel: a datagram that was moved across as it was written.
            from = packet.recipient();
        }
        localAddress = packet.recipient();
        try {
            if (closed) {
                return;
            }
            if (!arrival.load(content)) {
                readForeign(packet, from);
                return;
            }
            if (from != batchSender) {
                batchSender = from;
                batchTime = timer.now();
            }
            dispatcher.dispatch(arrival, from, !readingForReports || isReading(), batchTime);
        } finally {
            content.release();
        }
        if (outbox.bytes() > 0 || receiver.hasDelivery()) {
            passOn();
        }
    }

    public void readComplete() {
        sentSinceRead = 0;
        batchSender = null;
        try {
            receiver.endBatch(timer.now());
        } catch (RuntimeException | Error failure) {
            ctx.fireExceptionCaught(failure);
        }
        readingForReports = false;
        run();
        if (deliveredInThisRead) {
            deliveredInThisRead = false;
        } else if (readRequested && !closed && !ctx.channel().config().isAutoRead()) {
            ctx.read();
        }
    }

    public void onReadRequested() {
        // Turning autoRead off cancels the reads that it asked for.
        readRequested = !ctx.channel().config().isAutoRead();
    }

    public @Nullable PathStatus status(InetSocketAddress peer) {
        return peer.isUnresolved() ? null : sender.status(Addresses.unmapped(peer));
    }

    /** Gives up what is unconfirmed, and frees everything. It may be called again. */
    public void close() {
        closed = true;
        timer.cancel();
        sender.close();
        receiver.close();
        outbox.clear();
        tuning.restore();
        deliver();
        sender.notices().tell(fireEvent);
        updateWritability();
    }

    private void passOn() {
        writer.drain(outbox);
        deliver();
    }

    /** The socket has taken or refused datagrams that had waited for it. */
    private void tellLateResults() {
        if (!running || closed) {
            sender.notices().tell(fireEvent);
        }
    }

    private void readForeign(DatagramPacket packet, InetSocketAddress from) {
        if (plainClients == null) {
            tally.increment(FragrepCounter.MALFORMED);
            return;
        }
        plainClients.onPlainDatagram(from);
        tally.increment(FragrepCounter.PLAIN_DATAGRAMS);
        // A copy, since the codec has made the receive buffers large and the application may keep this.
        ByteBuf content = packet.content();
        fire(packet.replace(ctx.alloc().buffer(content.readableBytes()).writeBytes(content)));
    }

    private void onTime() {
        sentSinceRead = 0;
        long now = timer.now();
        try {
            receiver.onTime(now);
            sender.onTime(now);
        } catch (RuntimeException | Error failure) {
            // A scheduled task would swallow it, and the timer would never be set again.
            ctx.fireExceptionCaught(failure);
        }
        run();
        if (deliveredInThisRead) {
            deliveredInThisRead = false;
            ctx.fireChannelReadComplete();
        }
    }

    private void run() {
        if (running || closed) {
            return;
        }
        running = true;
        try {
            runBatches();
        } finally {
            running = false;
            setTimer();
        }
        if (sender.isBusy() && !ctx.channel().config().isAutoRead()) {
            // Without reports the queue never drains, and an application that stopped reading for that never resumes.
            readingForReports = true;
            ctx.read();
        }
    }

    private void runBatches() {
        do {
            if (sentSinceRead < BYTES_BETWEEN_READS) {
                send();
                sentSinceRead += outbox.bytes();
            }
            passOn();
            sender.notices().tell(fireEvent);
            updateWritability();
        } while (sender.isReady() && sentSinceRead < BYTES_BETWEEN_READS);
    }

    private void send() {
        try {
            sender.send(timer.now());
        } catch (RuntimeException | Error failure) {
            ctx.fireExceptionCaught(failure);
        }
    }

    private boolean isReading() {
        return readRequested || ctx.channel().config().isAutoRead();
    }

    private void deliver() {
        if (delivering) {
            return;
        }
        delivering = true;
        try {
            for (Delivery next = receiver.pollDelivery(); next != null; next = receiver.pollDelivery()) {
                if (plainClients != null) {
                    plainClients.onCodecMessage(next.sender);
                }
                fire(
                        next.label == MessageHeader.NO_LABEL
                                ? new DatagramPacket(next.content, localAddress, next.sender)
                                : new ParcelDatagram(
                                        next.content,
                                        localAddress,
                                        next.sender,
                                        next.label >> 1,
                                        (next.label & 1) != 0));
            }
        } finally {
            delivering = false;
        }
    }

    private void fire(DatagramPacket message) {
        readRequested = false;
        deliveredInThisRead = true;
        // The application may be slow, so the next datagram looks at the clock again.
        batchSender = null;
        ctx.fireChannelRead(message);
    }

    private void setTimer() {
        if (closed) {
            return;
        }
        if (sender.isReady()) {
            timer.wakeBy(timer.now());
        } else if (sender.hasDeadline()) {
            long next = sender.nextDeadline();
            timer.wakeBy(receiver.hasDeadline() ? Deadlines.earlier(next, receiver.nextDeadline()) : next);
        } else if (receiver.hasDeadline()) {
            timer.wakeBy(receiver.nextDeadline());
        } else {
            timer.cancel();
        }
    }

    private void updateWritability() {
        if (writable != sender.isWritable()) {
            writable = !writable;
            // The same hook as Netty's traffic shapers use. It is gone once the channel has closed.
            ChannelOutboundBuffer buffer = ctx.channel().unsafe().outboundBuffer();
            if (buffer != null) {
                buffer.setUserDefinedWritability(WRITABILITY_BIT, writable);
            }
        }
    }
}
