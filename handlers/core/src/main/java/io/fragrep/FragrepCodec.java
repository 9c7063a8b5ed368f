package io.fragrep;

import io.fragrep.internal.channel.Endpoint;
import io.fragrep.internal.channel.IcmpErrors;
import io.fragrep.internal.channel.Placement;
import io.fragrep.internal.channel.Rehearsal;
import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.noise.X25519;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.fragrep.metrics.PathStatus;
import io.fragrep.rate.RateController;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCountUtil;
import java.net.InetSocketAddress;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * Carries datagrams of up to 16 MiB over UDP, and resends only the fragments that get lost. Add one to the pipeline at
 * each end. It needs no socket options, and one instance serves all the peers of its channel.
 *
 * <pre>{@code
 * channel.pipeline().addFirst(new FragrepCodec());
 * channel.writeAndFlush(new DatagramPacket(sixtyKilobytes, peer)); // the peer reads one DatagramPacket
 * }</pre>
 *
 * <h2>The promise</h2>
 *
 * A message arrives whole or not at all, never twice and never corrupt. Messages may overtake each other unless you ask
 * for {@linkplain Builder#inOrder order}. Nothing is encrypted or authenticated unless you set a {@linkplain Builder#sharedKey key}.
 *
 * <h2>Writes</h2>
 *
 * A write succeeds when the whole message has been sent once, or with {@link Builder#acknowledgedWrites} when the peer
 * has confirmed it. A message is never dropped in silence:
 *
 * <ul>
 *   <li>If it is too large or the queue is full, its write fails with an {@link UndeliveredMessageException}.
 *   <li>If it is given up later, a {@link MessageGivenUpEvent} goes to {@code userEventTriggered}. With a void promise,
 *       a refusal is such an event too, and nothing reaches {@code exceptionCaught}.
 * </ul>
 *
 * A write also fails at once if the channel is closed or unbound, or its recipient is missing, unresolved or has port
 * 0. On a connected channel a bare {@code ByteBuf} is a message too, and the ICMP errors that such a socket reports are
 * only counted, since a peer that is down may be back before the deadline.
 *
 * <p>The channel turns unwritable when its peers' queues pass its {@code WriteBufferWaterMark}. While it is writable, a
 * write to a peer that answers is accepted. A {@link PeerEvent} tells when a peer appears, is lost or closes.
 * A {@code PeerMultiplexHandler} after the codec gives each peer a channel of its own.
 *
 * <h2>Closing</h2>
 *
 * {@code close()} waits until the accepted messages are confirmed, for at most the {@linkplain Builder#linger linger}.
 * New writes fail meanwhile. Shutting down an event loop closes its channels at once, so close the channel first.
 *
 * <h2>Settings</h2>
 *
 * <pre>{@code
 * FragrepCodec codec = FragrepCodec.builder()
 *         .deadline(Duration.ofSeconds(2))
 *         .inOrder(Duration.ofMillis(200))
 *         .build();
 * }</pre>
 */
public final class FragrepCodec extends ChannelDuplexHandler {

    private final CodecSettings settings;
    private final RandomGenerator random;
    private final Tally tally = new Tally();
    private @Nullable ChannelHandlerContext context;
    private @Nullable Endpoint endpoint;

    /** Why the codec cannot work on its channel, if it cannot. */
    private @Nullable IllegalStateException misplaced;

    /** The handlers before a codec with a key are checked when it starts, and at its first read or write. */
    private boolean orderIsChecked;

    /** Makes a codec with the default settings. */
    public FragrepCodec() {
        this(builder().settings(), new SecureRandom());
    }

    FragrepCodec(CodecSettings settings, RandomGenerator random) {
        this.settings = settings;
        this.random = random;
    }

    /** Returns a builder with the default settings. It can build any number of codecs. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters, which can be read from any thread. */
    public FragrepCounters counters() {
        return tally;
    }

    /**
     * Returns what is known of the path to a peer, if it has been written to lately.
     *
     * @throws IllegalStateException unless it is called on the channel's event loop
     */
    public Optional<PathStatus> pathStatus(InetSocketAddress peer) {
        if (context == null || !context.executor().inEventLoop()) {
            throw new IllegalStateException("call pathStatus on the event loop of the codec's channel");
        }
        return Optional.ofNullable(endpoint().status(peer));
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        context = ctx;
        try {
            misplaced = Placement.checkChannel(ctx.channel(), settings.plainClients());
            Builder rehearsed = builder().maxMtu(1500);
            rehearsed.keys = settings.keys() == null ? null : KeyTable.single(new byte[32]);
            Rehearsal.runOnce(ctx, settings.keys() != null, rehearsed::build);
            endpoint = new Endpoint(ctx, settings, tally, random);
            endpoint.resume();
            Optional.ofNullable(ctx.channel().attr(Endpoint.ON_START).get()).ifPresent(Runnable::run);
        } catch (RuntimeException | Error failure) {
            // Netty removes a handler that throws here, and the channel would then send in clear.
            if (settings.keys() != null) {
                ctx.close();
            }
            throw failure;
        }
        orderIsChecked = settings.keys() == null || Placement.warnOfHandlerBefore(ctx);
        if (misplaced != null && ctx.channel().isActive()) {
            ctx.executor().execute(() -> failIfMisplaced(ctx));
        }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        if (endpoint != null) {
            endpoint.remove();
        }
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        endpoint().resume();
        ctx.fireChannelRegistered();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        endpoint().suspend();
        ctx.fireChannelUnregistered();
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        endpoint().resume();
        orderIsChecked = orderIsChecked || Placement.warnOfHandlerBefore(ctx);
        ctx.fireChannelActive();
        failIfMisplaced(ctx);
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        // A datagram channel is also inactive after a disconnect, and can then be used again.
        if (!ctx.channel().isOpen()) {
            endpoint().stop();
        }
        ctx.fireChannelInactive();
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        checkOrder(ctx);
        if (message instanceof DatagramPacket packet) {
            endpoint().read(packet);
        } else if (settings.keys() == null) {
            ctx.fireChannelRead(message);
        } else {
            tally.increment(FragrepCounter.UNAUTHENTIC);
            ReferenceCountUtil.release(message);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        endpoint().readComplete();
        ctx.fireChannelReadComplete();
    }

    @Override
    public void read(ChannelHandlerContext ctx) {
        endpoint().onReadRequested();
        ctx.read();
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
        checkOrder(ctx);
        if (misplaced == null) {
            endpoint().write(message, promise);
        } else {
            ReferenceCountUtil.release(message);
            promise.tryFailure(misplaced);
        }
    }

    @Override
    public void flush(ChannelHandlerContext ctx) {
        endpoint().flush();
    }

    @Override
    public void close(ChannelHandlerContext ctx, ChannelPromise promise) {
        endpoint().close(promise);
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
        // A connected socket reports each ICMP error. A peer that is down may be up again before the deadline.
        if (IcmpErrors.isOne(cause, ctx.channel())) {
            tally.increment(FragrepCounter.SEND_ERRORS);
        } else {
            ctx.fireExceptionCaught(cause);
        }
    }

    private void checkOrder(ChannelHandlerContext ctx) {
        if (!orderIsChecked) {
            orderIsChecked = true;
            Placement.warnOfHandlerBefore(ctx);
        }
    }

    /** It waits until the channel is active, since only then are the application's handlers there to hear of it. */
    private void failIfMisplaced(ChannelHandlerContext ctx) {
        if (misplaced != null && ctx.channel().isOpen()) {
            ctx.fireExceptionCaught(misplaced);
            ctx.close();
        }
    }

    private Endpoint endpoint() {
        return Objects.requireNonNull(endpoint, "the codec is in no pipeline");
    }

    /**
     * The settings of a codec. The two ends need not agree, but a receiver's {@link #maxMessageSize} and
     * {@link #deadline} should be no less than its senders'. Times range from a millisecond to an hour, and a value out
     * of range throws an {@link IllegalArgumentException}.
     */
    public static final class Builder {
        private static final int MIB = 1 << 20;

        private int maxMessageSize = 16 * MIB;
        private long deadlineNanos = Duration.ofSeconds(10).toNanos();
        private long maxQueueDelayNanos = Duration.ofSeconds(5).toNanos();
        private boolean deadlineIsSet;
        private boolean maxQueueDelayIsSet;
        private long lingerNanos = Duration.ofSeconds(5).toNanos();
        private long maxSendMemory;
        private long maxReassemblyMemory;
        private int maxPeers = 32_768;
        private int maxMtu;
        private double maxParityRatio = 2;
        private long inOrderWaitNanos;
        private boolean repair = true;
        private boolean acknowledgedWrites;
        private boolean plainClients;
        private boolean offload = true;
        private @Nullable KeyTable keys;
        private Supplier<? extends RateController> rateController = RateController::adaptive;

        private Builder() {
            NettyJars.check();
        }

        /**
         * Makes all traffic private and authentic, under a key that the peers hold too. The codec then answers nobody
         * who lacks it. The first write to a peer waits one round trip for a handshake.
         *
         * @throws IllegalStateException if a {@link #keyRing} is set
         */
        public Builder sharedKey(SharedKey key) {
            return keys(KeyTable.single(Objects.requireNonNull(key, "key").bytes()));
        }

        /**
         * Is like {@link #sharedKey}, for a server whose clients each have a key of their own. The ring may change while the codec runs.
         *
         * @throws IllegalStateException if a {@link #sharedKey} is set
         */
        public Builder keyRing(KeyRing ring) {
            return keys(Objects.requireNonNull(ring, "ring").table);
        }

        /** Sets the largest message that is sent or accepted, up to 1 GiB. The default is 16 MiB. */
        public Builder maxMessageSize(int bytes) {
            maxMessageSize = SettingRange.check("maxMessageSize", bytes, 1, 1024 * MIB);
            return this;
        }

        /**
         * Sets how long a message is repaired, which is the draft's link persistence. The time starts when the message
         * is first sent, and again whenever more of it is sent or arrives. A wait that a busy receiver asks for does
         * not count. Unless this is set, it is 10 seconds, or 32 round trips to a peer that answers if that is more.
         */
        public Builder deadline(Duration time) {
            deadlineNanos = SettingRange.nanos("deadline", time);
            deadlineIsSet = true;
            return this;
        }

        /**
         * Sets how long a message may wait for its turn before it is given up unsent. Unless this is set, the
         * limit is 5 seconds, a wait that a busy receiver asks for does not count, and a message that was written while
         * the channel was writable waits for as long as its peer answers.
         */
        public Builder maxQueueDelay(Duration time) {
            maxQueueDelayNanos = SettingRange.nanos("maxQueueDelay", time);
            maxQueueDelayIsSet = true;
            return this;
        }

        /**
         * Sets how long {@code close()} waits for accepted messages to be confirmed. Zero closes at once. The default
         * is 5 seconds.
         */
        public Builder linger(Duration time) {
            lingerNanos = SettingRange.check("linger", time, Duration.ZERO, Duration.ofHours(1))
                    .toNanos();
            return this;
        }

        /**
         * Sets the memory for queued and unconfirmed messages. Peers that answer have the first claim. The default is
         * 64 MiB, or four times {@link #maxMessageSize} if that is more.
         */
        public Builder maxSendMemory(long bytes) {
            maxSendMemory = SettingRange.check("maxSendMemory", bytes, 128L * 1024, 1L << 40);
            return this;
        }

        /**
         * Sets the memory for incomplete messages, and for whole ones that the application has yet to read. Senders
         * wait when it is full. The default is 64 MiB, or four times {@link #maxMessageSize} if that is more.
         */
        public Builder maxReassemblyMemory(long bytes) {
            maxReassemblyMemory = SettingRange.check("maxReassemblyMemory", bytes, 128L * 1024, 1L << 40);
            return this;
        }

        /** Sets the number of connections that peers may open, and as many again that this end may. The default is 32,768. */
        public Builder maxPeers(int peers) {
            maxPeers = SettingRange.check("maxPeers", peers, 1, 1 << 24);
            return this;
        }

        /**
         * Sets the largest IP packet to try on a path. The default is 9000 on epoll and io_uring. It is 1500 where the kernel might fragment a probe: on NIO, with {@link #plainClients}, and on Netty before 4.1.76. */
        public Builder maxMtu(int bytes) {
            maxMtu = SettingRange.check("maxMtu", bytes, 576, 65_535);
            return this;
        }

        /**
         * Sets the most parity that is sent for each byte of data, from 0 to 10. The codec chooses the amount by itself,
         * and this only caps it: 0.1 allows a tenth more bytes, and 0 turns parity off. The default is 2, which only lone
         * small messages on a very lossy path need.
         */
        public Builder maxParityRatio(double ratio) {
            maxParityRatio = SettingRange.check("maxParityRatio", ratio, 0.0, 10.0);
            return this;
        }

        /**
         * Delivers each peer's messages in the order of their writes, and sends in that order too. A message waits at
         * most {@code maxWait} for those before it. One that comes after that is still delivered, and counted as late.
         */
        public Builder inOrder(Duration maxWait) {
            inOrderWaitNanos = SettingRange.nanos("inOrder", maxWait);
            return this;
        }

        /**
         * With false, each fragment is sent once and no report is asked for, as for a multicast recipient. That suits a
         * one-way link. Only a {@linkplain RateController#fixed fixed rate} then limits the sender.
         */
        public Builder repair(boolean on) {
            repair = on;
            return this;
        }

        /**
         * With true, a write succeeds only when the peer has confirmed the message, and fails if it is given up. Nobody
         * confirms a write to a multicast group or a plain client, which succeeds when the socket has taken it.
         */
        public Builder acknowledgedWrites(boolean on) {
            acknowledgedWrites = on;
            return this;
        }

        /**
         * With true, a server keeps serving clients that lack the codec. Their datagrams pass in as they are, and so do
         * writes to any address whose latest message did not come through the codec.
         */
        public Builder plainClients(boolean on) {
            plainClients = on;
            return this;
        }

        /** With false, UDP GSO (on epoll and io_uring) and GRO (on epoll) stay off, so a capture shows each datagram as it is on the wire. */
        public Builder offload(boolean on) {
            offload = on;
            return this;
        }

        /**
         * Sets what makes each peer's rate controller. The default is {@link RateController#adaptive}. {@link #build}
         * calls it once, to check it.
         */
        public Builder rateController(Supplier<? extends RateController> factory) {
            rateController = Objects.requireNonNull(factory, "factory");
            return this;
        }

        /**
         * Makes a codec for one channel.
         *
         * @throws IllegalArgumentException if a memory limit is too small for the largest message, if writes are to be acknowledged without repair, or if plain clients are to be served with a key
         */
        public FragrepCodec build() {
            return new FragrepCodec(settings(), new SecureRandom());
        }

        CodecSettings settings() {
            if (acknowledgedWrites && !repair) {
                throw new IllegalArgumentException(
                        "acknowledgedWrites needs repair: without it no peer confirms anything");
            }
            if (plainClients && keys != null) {
                throw new IllegalArgumentException(
                        "plainClients cannot be used with a key: anybody could send without it");
            }
            // A factory that cannot work fails here, and not at some later write.
            Objects.requireNonNull(rateController.get(), "the rateController factory returned null");
            return new CodecSettings(
                    maxMessageSize,
                    deadlineNanos,
                    deadlineIsSet,
                    maxQueueDelayNanos,
                    maxQueueDelayIsSet,
                    lingerNanos,
                    memory("maxSendMemory", maxSendMemory),
                    memory("maxReassemblyMemory", maxReassemblyMemory),
                    maxPeers,
                    maxMtu,
                    maxParityRatio,
                    inOrderWaitNanos,
                    repair,
                    acknowledgedWrites,
                    plainClients,
                    offload,
                    keys,
                    rateController);
        }

        private Builder keys(KeyTable table) {
            if (keys != null && keys.hasNames != table.hasNames) {
                throw new IllegalStateException("a codec takes a sharedKey or a keyRing, and not both");
            }
            X25519.checkAvailable();
            keys = table;
            return this;
        }

        private long memory(String name, long bytes) {
            if (bytes != 0 && bytes < 2L * maxMessageSize) {
                throw new IllegalArgumentException(name + ": " + bytes
                        + " (expected: at least twice maxMessageSize, which is " + maxMessageSize + ")");
            }
            return bytes != 0 ? bytes : Math.max(64L * MIB, 4L * maxMessageSize);
        }
    }
}
