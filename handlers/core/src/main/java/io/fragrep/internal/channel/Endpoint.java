package io.fragrep.internal.channel;

import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.Child;
import io.fragrep.internal.codec.Connection;
import io.fragrep.internal.codec.Engine;
import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.Credit;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.AttributeKey;
import io.netty.util.concurrent.EventExecutor;
import java.net.InetSocketAddress;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * Runs the codec's engine on one channel. The engine only queues what it wants done. This class then writes, delivers
 * and notifies, so the application may call back into the codec from anywhere.
 */
public final class Endpoint {
    /** Set on a channel while it has a codec. */
    public static final AttributeKey<Endpoint> KEY = AttributeKey.valueOf(Endpoint.class, "KEY");

    /** Set by a handler that must know when a codec is added to its channel. */
    public static final AttributeKey<Runnable> ON_START = AttributeKey.valueOf(Endpoint.class, "ON_START");

    /** Netty's own traffic shapers use 1 to 3. */
    public static final int WRITABILITY_BIT = 17;

    /** After so many bytes the event loop gets to read reports, however busy the application keeps it with writes. */
    private static final int BYTES_BETWEEN_READS = 960_000;

    /**
     * Turning {@code autoRead} off cancels the socket's read, and Netty tells no handler. So the timer looks: soon after
     * traffic, and once a second on an idle socket.
     */
    private static final long FIRST_LOOK = MILLISECONDS.toNanos(20);

    private static final long LAST_LOOK = SECONDS.toNanos(1);
    private static final long NEVER = DAYS.toNanos(1);

    private final ChannelHandlerContext ctx;
    private final Context context;
    private final Engine engine;

    private final SocketTuning tuning;
    private final SocketFacts socket;
    private final DatagramWriter writer;
    private final WriteIntake intake;
    private final Reader reader;
    private final Linger linger;
    private final LoopTimer timer;
    private final @Nullable Handoff handoff;
    private final Consumer<Object> fireEvent;

    private final Runnable keyWatcher = this::onKeyWithdrawn;
    private final AtomicBoolean withdrawalIsQueued = new AtomicBoolean();

    private int sentSinceRead;
    private boolean running;
    private boolean writable = true;

    /** The address of the GRO batch in hand, or null between reads. One look at the clock serves all of a batch. */
    private @Nullable InetSocketAddress batchSender;

    private long lastReadAt;

    public Endpoint(ChannelHandlerContext ctx, CodecSettings settings, Tally tally, RandomGenerator random) {
        this.ctx = ctx;
        tuning = new SocketTuning(ctx.channel(), settings);
        timer = new LoopTimer(ctx, this::onTime);
        context = new Context(settings, tuning.maxMtu(), ctx.alloc(), tally, random, timer.now());
        handoff = ctx.executor() == ctx.channel().eventLoop() ? null : new Handoff();
        socket = new SocketFacts(ctx.channel(), handoff == null ? Credit.NO_LIMIT : Handoff.LIMIT / 2, timer);
        engine = new Engine(context, socket::isGroup, timer.now());

        writer = new DatagramWriter(ctx, tuning, tally, this::seal, engine::onSocketError, this::tellLateResults);

        intake = new WriteIntake(ctx, engine, tuning.takesBatches());
        reader = new Reader(ctx, engine, timer);
        linger = new Linger(ctx, engine, this::writeOut, this::release);
        fireEvent = ctx::fireUserEventTriggered;
        lastReadAt = timer.now() - LAST_LOOK;
        if (handoff != null) {
            ctx.pipeline().addBefore(ctx.name(), null, handoff);
        }
        if (settings.keys() != null) {
            settings.keys().watch(keyWatcher);
        }
        ctx.channel().attr(KEY).set(this);
    }

    /** The channel can be read, for the first time or on another event loop. */
    public void resume() {
        timer.resume();
        if (ctx.channel().isActive() && !linger.isClosed()) {
            keepReading();
            setTimer();
        }
    }

    /** The channel has left its event loop. */
    public void suspend() {
        timer.suspend();
    }

    public void write(Object message, ChannelPromise promise) {
        intake.write(message, promise, linger.isOpen(), timer.now());
        tellLateResults();
        updateWritability();
    }

    public void flush() {
        engine.flush();
        run();
        if (intake.pollPassedThrough()) {
            ctx.flush();
        }
    }

    public void read(DatagramPacket packet) {
        // An EmbeddedChannel may have neither sender nor peer: the datagram was moved across as it was written.
        InetSocketAddress sender = Addresses.orConnected(packet.sender(), ctx.channel());
        InetSocketAddress from = sender != null ? sender : packet.recipient();
        reader.onDatagram(packet);
        try {
            if (handoff != null) {
                handoff.onTaken(packet, context.tally);
            }
            if (from != batchSender) {
                batchSender = from;
                lastReadAt = timer.now();
                socket.refresh(context, lastReadAt);
            }
            if (linger.isClosed()) {
                return;
            } else if (!engine.read(packet.content(), from, lastReadAt)) {
                reader.onForeign(packet.content(), from);
            }
        } finally {
            packet.release();
        }
        if (context.outbox.bytes() > 0 || reader.isWanted()) {
            writeOut();
            // A peer appears before its first message does.
            context.events.tell(fireEvent);
            if (reader.deliver()) {
                batchSender = null;
            }
        }
    }

    public void readComplete() {
        batchSender = null;
        sentSinceRead = 0;
        reader.startSlice();
        run();
        reader.pollDelivered();
        if (reader.owesCompletions()) {
            runOutsideRead();
        }
        keepReading();
    }

    /** The application has called {@code read()}. */
    public void onReadRequested() {
        reader.onRequest();
        onDemand();
    }

    private void onDemand() {
        if (reader.isWanted()) {
            runOutsideRead();
        }
        if (!running && !linger.isClosed()) {
            setTimer();
        }
    }

    public @Nullable PathStatus status(InetSocketAddress peer) {
        return peer.isUnresolved() ? null : engine.status(Addresses.peer(peer, context.settings));
    }

    // For the peers' own channels.

    /** Tells whether the codec runs on this executor. */
    public boolean runsOn(EventExecutor executor) {
        return ctx.executor() == executor;
    }

    public boolean hasChildren() {
        return engine.hasChildren();
    }

    /** Gives each peer a child from now on. */
    public void serve(Child.Source children) {
        engine.serve(children, timer.now());
        run(false);
    }

    /** Closes the children, at once unless they may linger. */
    public void stopServing(boolean lingers) {
        engine.stopServing(lingers, timer.now());
        run(false);
    }

    /** Returns the child for an address. Its connection starts with the next {@link #flush(Connection)}. */
    public Child dial(InetSocketAddress address) throws Exception {
        Exception fault = intake.faultOf(address, linger.isOpen());
        if (fault != null) {
            throw fault;
        }
        if (engine.isGroup(address)) {
            throw new IllegalArgumentException(address + " is a group, and a connection has two ends");
        }
        return engine.dial(Addresses.peer(address, context.settings), timer.now());
    }

    public void write(Connection connection, Child child, ByteBuf message, ChannelPromise promise) {
        intake.write(connection, child, message, promise, timer.now());
        tellLateResults();
        updateWritability();
    }

    public void flush(Connection connection) {
        connection.flush();
        run(false);
    }

    /** A child wants a message. */
    public void read(Inbox inbox) {
        engine.receiving.deliveries.offer(inbox);
        onDemand();
    }

    /** Takes a message that is left in the inbox of a child that has ended. */
    public ByteBuf take(Inbox inbox) {
        return engine.receiving.deliveries.take(inbox).content;
    }

    public PathStatus status(Connection connection) {
        return connection.status(timer.now());
    }

    public void close(Connection connection) {
        connection.close(timer.now());
        run(false);
    }

    // Closing.

    /** Closes the channel when the peers have had their due. */
    public void close(ChannelPromise promise) {
        linger.close(promise, timer.now());
        updateWritability();
        setTimer();
    }

    /** Gives up what is unconfirmed, and frees everything. It may be called again. */
    public void stop() {
        linger.finish();
    }

    /** The codec has left the pipeline. */
    public void remove() {
        stop();
        if (handoff != null && ctx.pipeline().context(handoff) != null) {
            ctx.pipeline().remove(handoff);
        }
    }

    private void release() {
        timer.cancel();
        if (context.settings.keys() != null) {
            context.settings.keys().unwatch(keyWatcher);
        }
        ctx.channel().attr(KEY).compareAndSet(this, null);
        engine.close(timer.now());
        tuning.restore();
        reader.drain();
        context.events.tell(fireEvent);
        updateWritability();
    }

    private boolean seal(Outbox.Run run) {
        return context.settings.keys() == null || run.seal(timer.now());
    }

    /** Any thread may call it. */
    private void onKeyWithdrawn() {
        try {
            if (!withdrawalIsQueued.getAndSet(true)) {
                ctx.executor().execute(() -> {
                    withdrawalIsQueued.set(false);
                    engine.onKeysWithdrawn(timer.now());
                    runOutsideRead();
                });
            }
        } catch (RejectedExecutionException loopHasEnded) {
            withdrawalIsQueued.set(false);
        }
    }

    private void writeOut() {
        writer.drain(context.outbox);
    }

    /** Something has happened to a write outside a run, as when the socket takes datagrams that had waited for it. */
    private void tellLateResults() {
        if (!running || linger.isClosed()) {
            context.events.tell(fireEvent);
        }
        if (!running && !linger.isOpen() && !linger.isClosed()) {
            timer.wakeBy(timer.now());
        }
    }

    private void onTime() {
        sentSinceRead = 0;
        reader.startSlice();
        linger.onTime();

        try {
            engine.onTime(timer.now());
        } catch (RuntimeException | Error failure) {
            // A scheduled task would swallow it, and the timer would never be set again.
            ctx.fireExceptionCaught(failure);
        }
        runOutsideRead();
        keepReading();
    }

    /** What is delivered while the socket is not being read needs a {@code channelReadComplete} of ours. */
    private void runOutsideRead() {
        if (running) {
            return;
        }
        run();
        running = true;
        try {
            // Its handlers may ask for the next message.
            while (batchSender == null && completeReads()) {
                reader.deliver();
            }
        } finally {
            running = false;
        }
        run(false);
    }

    private boolean completeReads() {
        boolean any = reader.owesCompletions();
        reader.completeReads();
        if (reader.pollDelivered()) {
            ctx.fireChannelReadComplete();
            return true;
        }
        return any;
    }

    private void run() {
        run(true);
    }

    private void run(boolean delivering) {
        if (running || linger.isClosed()) {
            return;
        }
        running = true;
        try {
            do {
                takeTurns();
                writeOut();
                context.events.tell(fireEvent);
                if (delivering) {
                    reader.deliver();
                }
                updateWritability();
            } while (engine.isReady() && sentSinceRead < BYTES_BETWEEN_READS);
            if (!linger.isOpen()) {
                linger.advance(timer.now());
            }
            context.events.tell(fireEvent);
        } finally {
            running = false;
            setTimer();
        }
    }

    private void takeTurns() {
        if (sentSinceRead < BYTES_BETWEEN_READS && !linger.isClosed()) {
            try {
                long now = timer.now();
                socket.refresh(context, now);
                engine.takeTurns(now);
            } catch (RuntimeException | Error failure) {
                ctx.fireExceptionCaught(failure);
            }
            sentSinceRead += context.outbox.bytes();
        }
    }

    private void keepReading() {
        if (!ctx.channel().config().isAutoRead() && !linger.isClosed()) {
            ctx.read();
        }
    }

    private void setTimer() {
        if (linger.isClosed()) {
            return;
        }
        long now = timer.now();
        long never = now + NEVER;
        boolean watching = ctx.channel() instanceof DatagramChannel
                && ctx.channel().config().isAutoRead();
        long look = watching ? now + Math.max(FIRST_LOOK, Math.min(LAST_LOOK, now - lastReadAt)) : never;
        long next = engine.isReady() || reader.isWanted() || (reader.owesCompletions() && batchSender == null)
                ? now
                : linger.nextDeadline(engine.nextDeadline(look), now);
        if (next == never) {
            timer.cancel();
        } else {
            timer.wakeBy(next);
        }
    }

    /** A channel that is closing takes no writes, and a loop that writes while it can must end. */
    private void updateWritability() {
        if (writable != (linger.isOpen() ? engine.sendMemory.isWritable() : linger.isDetached())) {
            writable = !writable;
            // The same hook as Netty's traffic shapers use. It is gone once the channel has closed.
            ChannelOutboundBuffer buffer = ctx.channel().unsafe().outboundBuffer();
            if (buffer != null) {
                buffer.setUserDefinedWritability(WRITABILITY_BIT, writable);
            }
        }
    }
}
