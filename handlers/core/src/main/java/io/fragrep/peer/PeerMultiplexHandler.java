package io.fragrep.peer;

import io.fragrep.internal.channel.Endpoint;
import io.fragrep.internal.codec.Child;
import io.fragrep.internal.codec.Connection;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.SettingRange;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerAdapter;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoop;
import io.netty.util.concurrent.Future;
import io.netty.util.concurrent.Promise;
import java.net.InetSocketAddress;
import java.nio.channels.ClosedChannelException;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Gives each peer of a {@code FragrepCodec} a {@link PeerChannel} of its own, as a TCP server has one for each client.
 *
 * <pre>{@code
 * pipeline.addLast(new FragrepCodec(), new PeerMultiplexHandler(new ChannelInitializer<Channel>() {
 *     protected void initChannel(Channel peer) {
 *         peer.pipeline().addLast(new MyHandler()); // reads and writes ByteBufs, one message each
 *     }
 * }));
 * }</pre>
 *
 * <p>A peer's channel opens when the peer is first heard from. It lasts through changes of address, renewals of keys and
 * idle hours. It closes when either end closes it, when the peer restarts, or when the peer has not answered for the
 * {@linkplain Builder#timeout timeout}. One that is slow or unread holds up no other. The peer needs only the codec.
 *
 * <p>A client gets such a channel from {@link #dial}.
 *
 * <p>Messages go from the codec straight to the peers' channels, so no other handler of the parent channel sees them.
 * All the channels run on the parent's event loop, and so must the codec and this handler. They close if the parent
 * leaves that loop.
 */
public final class PeerMultiplexHandler extends ChannelInboundHandlerAdapter {
    private final ChannelHandler childHandler;
    private final long keepaliveNanos;
    private final long timeoutNanos;
    private volatile @Nullable ChannelHandlerContext context;
    private @Nullable Endpoint endpoint;

    /**
     * Makes a handler with the default times, for one channel.
     *
     * @param childHandler is added to each peer's channel, so it must be sharable, as a {@code ChannelInitializer} is
     * @throws IllegalArgumentException if it is not sharable
     */
    public PeerMultiplexHandler(ChannelHandler childHandler) {
        this(builder(childHandler));
    }

    private PeerMultiplexHandler(Builder builder) {
        childHandler = builder.childHandler;
        keepaliveNanos = builder.keepaliveNanos;
        timeoutNanos = builder.timeoutNanos;
    }

    /**
     * Returns a builder with the default times.
     *
     * @throws IllegalArgumentException if the handler is not sharable
     */
    public static Builder builder(ChannelHandler childHandler) {
        return new Builder(childHandler);
    }

    /**
     * Opens a channel to the codec at an address, or finds the one that is there already. Any thread may call it.
     *
     * <p>The channel turns active, and the future succeeds, when the peer has answered. The future fails with a
     * {@code ConnectException} if the peer refuses, or does not answer within the timeout. Cancelling it closes a channel
     * that is still waiting.
     *
     * @param address with a {@code KeyRing}, a {@code KeyedAddress}
     * @throws IllegalStateException if the handler is in no pipeline
     */
    public Future<PeerChannel> dial(InetSocketAddress address) {
        Objects.requireNonNull(address, "address");
        ChannelHandlerContext ctx = context;
        if (ctx == null) {
            throw new IllegalStateException("add the PeerMultiplexHandler to a registered channel before you dial");
        }
        Promise<PeerChannel> promise = ctx.executor().newPromise();
        if (ctx.executor().inEventLoop()) {
            dial(ctx, address, promise);
        } else {
            ctx.executor().execute(() -> dial(ctx, address, promise));
        }
        return promise;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        context = ctx;
        ctx.channel().attr(Endpoint.ON_START).set(() -> start(ctx));
        if (ctx.channel().attr(Endpoint.KEY).get() != null) {
            start(ctx);
        } else {
            // The codec may be about to be put in front, with addFirst.
            ctx.executor().execute(() -> start(ctx));
        }
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        if (ctx.channel().attr(Endpoint.KEY).get() != null) {
            start(ctx);
        }
        ctx.fireChannelRegistered();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        stop(false);
        ctx.fireChannelUnregistered();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        context = null;
        ctx.channel().attr(Endpoint.ON_START).set(null);
        stop(true);
    }

    private void dial(ChannelHandlerContext ctx, InetSocketAddress address, Promise<PeerChannel> promise) {
        try {
            start(ctx);
            if (endpoint == null) {
                throw new ClosedChannelException();
            }
            ((ChildChannel) endpoint.dial(address)).onDialled(promise);
        } catch (Exception refusal) {
            promise.tryFailure(refusal);
        }
    }

    private void start(ChannelHandlerContext ctx) {
        Endpoint found = ctx.channel().attr(Endpoint.KEY).get();
        if (ctx.isRemoved() || !ctx.channel().isOpen() || (found != null && found == endpoint)) {
            return;
        }
        EventLoop loop = ctx.channel().eventLoop();
        String fault = found == null
                ? "a PeerMultiplexHandler needs a FragrepCodec before it in the pipeline"
                : !found.runsOn(loop) || ctx.executor() != loop
                        ? "a PeerMultiplexHandler and its codec must run on their channel's event loop: give an executor to the peers' handlers instead"
                        : found.hasChildren() ? "a codec takes only one PeerMultiplexHandler" : null;
        if (found == null || fault != null) {
            ctx.fireExceptionCaught(new IllegalStateException(fault));
            ctx.close();
            return;
        }
        endpoint = found;
        found.serve(new Children(ctx.channel(), found));
    }

    private void stop(boolean lingers) {
        Endpoint stopped = endpoint;
        endpoint = null;
        if (stopped != null) {
            stopped.stopServing(lingers);
        }
    }

    private final class Children implements Child.Source {
        private final Channel parent;
        private final Endpoint codec;

        Children(Channel parent, Endpoint codec) {
            this.parent = parent;
            this.codec = codec;
        }

        @Override
        public Child childFor(Connection connection) {
            return new ChildChannel(parent, codec, connection, childHandler);
        }

        @Override
        public long keepaliveNanos() {
            return keepaliveNanos;
        }

        @Override
        public long timeoutNanos() {
            return timeoutNanos;
        }
    }

    /** The settings of a {@link PeerMultiplexHandler}. Times range from a millisecond to an hour. */
    public static final class Builder {
        private final ChannelHandler childHandler;
        private long keepaliveNanos = Duration.ofSeconds(15).toNanos();
        private long timeoutNanos = Duration.ofSeconds(45).toNanos();

        private Builder(ChannelHandler childHandler) {
            NettyJars.check();
            this.childHandler = Objects.requireNonNull(childHandler, "childHandler");
            if (childHandler instanceof ChannelHandlerAdapter adapter && !adapter.isSharable()) {
                throw new IllegalArgumentException(
                        childHandler.getClass().getName()
                                + " is added to each peer's channel, so it must be @Sharable: add it from a ChannelInitializer");
            }
        }

        /** Sets after how long a silence a peer is pinged. That also keeps a NAT's mapping alive. The default is 15 seconds. */
        public Builder keepalive(Duration time) {
            keepaliveNanos = SettingRange.nanos("keepalive", time);
            return this;
        }

        /** Sets after how long a silence a peer's channel closes, or a dial fails. The default is 45 seconds. */
        public Builder timeout(Duration time) {
            timeoutNanos = SettingRange.nanos("timeout", time);
            return this;
        }

        /**
         * Makes a handler for one channel.
         *
         * @throws IllegalArgumentException unless the timeout is longer than the keepalive
         */
        public PeerMultiplexHandler build() {
            if (timeoutNanos <= keepaliveNanos) {
                throw new IllegalArgumentException("timeout: " + Duration.ofNanos(timeoutNanos)
                        + " (expected: longer than the keepalive, which is " + Duration.ofNanos(keepaliveNanos) + ")");
            }
            return new PeerMultiplexHandler(this);
        }
    }
}
