package io.fragrep.peer;

import io.fragrep.internal.channel.Endpoint;
import io.fragrep.internal.codec.Child;
import io.fragrep.internal.codec.Connection;
import io.fragrep.internal.codec.Ending;
import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.message.KeyedAddress;
import io.fragrep.message.PeerMovedEvent;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import io.netty.channel.AbstractChannel;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.ConnectTimeoutException;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.EventLoop;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.Promise;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * One connection as a Netty channel. Netty's own machinery registers it, reads from it and closes it. Writes go past
 * Netty's outbound buffer to the codec, which has its own queue and completes the promises.
 */
final class ChildChannel extends AbstractChannel implements PeerChannel, Child {
    private static final ChannelMetadata METADATA = new ChannelMetadata(false);

    private final Endpoint endpoint;
    private final Connection connection;
    private final ChannelHandler handler;
    private final ChannelConfig config;

    /** Set while the superclass is being constructed. */
    @SuppressWarnings("NullAway.Init")
    private ChildUnsafe transport;

    private volatile InetSocketAddress address;
    private volatile boolean active;
    private volatile boolean open = true;
    private volatile @Nullable CloseReason closeReason;

    /** Null until the peer has been heard from. */
    private @Nullable Inbox inbox;

    /** Succeeds when the channel turns active. It is there only if somebody has dialled. */
    private @Nullable Promise<Void> answered;

    private boolean started;
    private boolean ended;
    private boolean closing;
    private int dials;
    private boolean readRequested;
    private boolean inChannelRead;
    private boolean owesReadComplete;

    ChildChannel(Channel parent, Endpoint endpoint, Connection connection, ChannelHandler handler) {
        super(parent);
        this.endpoint = endpoint;
        this.connection = connection;
        this.handler = handler;
        address = connection.address();
        config = new DefaultChannelConfig(this)
                .setAllocator(parent.alloc())
                .setWriteBufferWaterMark(parent.config().getWriteBufferWaterMark());
    }

    // Opening.

    void onDialled(Promise<PeerChannel> promise) {
        if (active) {
            promise.trySuccess(this);
            return;
        }
        answered = answered != null ? answered : parent().eventLoop().newPromise();
        answered.addListener(result -> {
            if (result.isSuccess()) {
                promise.trySuccess(this);
            } else {
                promise.tryFailure(result.cause());
            }
        });
        start();
        dials++;
        promise.addListener(result -> {
            if (result.isCancelled() && --dials == 0 && !active) {
                close();
            }
        });
        endpoint.flush(connection);
    }

    /** It waits for a task, as does the {@code channelInactive} of a peer that this one replaces, so that one comes first. */
    @Override
    public void onOpened(Inbox opened) {
        inbox = opened;
        parent().eventLoop().execute(this::activate);
    }

    private void start() {
        if (!started) {
            started = true;
            pipeline().addLast(handler);
            parent().eventLoop().register(this);
        }
    }

    private void activate() {
        start();
        if (open && !active) {
            active = true;
            if (answered != null) {
                answered.trySuccess(null);
            }
            pipeline().fireChannelActive();
            if (readRequested) {
                doBeginRead();
            }
        }
    }

    // Reading.

    @Override
    protected void doBeginRead() {
        // Turning autoRead off cancels the reads that were made while it was on.
        readRequested = !config.isAutoRead();
        if (inbox != null && !ended && !inbox.isEmpty()) {
            endpoint.read(inbox);
        }
    }

    @Override
    public boolean wantsMessage() {
        return active && !ended && (closing || readRequested || config.isAutoRead());
    }

    @Override
    public boolean onMessage(ByteBuf message) {
        if (closing) {
            message.release();
            return false;
        }
        boolean isFirst = !owesReadComplete;
        owesReadComplete = true;
        readRequested = false;
        inChannelRead = true;
        try {
            pipeline().fireChannelRead(message);
        } finally {
            inChannelRead = false;
        }
        return isFirst;
    }

    @Override
    public void onReadComplete() {
        if (owesReadComplete) {
            owesReadComplete = false;
            pipeline().fireChannelReadComplete();
        }
    }

    @Override
    public void onEvent(Object event) {
        if (event instanceof PeerMovedEvent move) {
            address = move.to();
        }
        if (isRegistered()) {
            pipeline().fireUserEventTriggered(event);
        }
    }

    // Writing.

    void writeToPeer(Object message, ChannelPromise promise) {
        if (message instanceof ByteBuf payload) {
            endpoint.write(connection, this, payload, promise);
            onWritabilityChanged();
        } else {
            ReferenceCountUtil.release(message);
            promise.tryFailure(new UnsupportedOperationException("a peer's channel takes ByteBufs, and not a "
                    + message.getClass().getName()));
        }
    }

    void flushToPeer() {
        if (!ended) {
            endpoint.flush(connection);
        }
    }

    /** Other peers may have filled the memory since this one last wrote, so it looks again. */
    @Override
    public boolean isWritable() {
        if (isRegistered() && eventLoop().inEventLoop()) {
            onWritabilityChanged();
        }
        ChannelOutboundBuffer buffer = unsafe().outboundBuffer();
        return buffer != null && buffer.isWritable();
    }

    @Override
    public void onWritabilityChanged() {
        ChannelOutboundBuffer buffer = unsafe().outboundBuffer();
        if (buffer != null && isRegistered()) {
            boolean writable = connection.outlet.takesWritesFrom(this) && connection.outlet.isWritable();
            buffer.setUserDefinedWritability(Endpoint.WRITABILITY_BIT, writable);
        }
    }

    @Override
    public int highWaterMark() {
        return config.getWriteBufferHighWaterMark();
    }

    @Override
    public int lowWaterMark() {
        return config.getWriteBufferLowWaterMark();
    }

    @Override
    public boolean isForOnePeer() {
        return true;
    }

    // Closing.

    void closeConnection(ChannelPromise promise) {
        if (!promise.isVoid() && promise.setUncancellable()) {
            closeFuture().addListener(closed -> promise.trySuccess());
        }
        closing = true;
        if (connection.outlet.takesWritesFrom(this)) {
            endpoint.close(connection);
            onWritabilityChanged();
        }
    }

    @Override
    public void onEnded(Ending ending, Inbox left) {
        ended = true;
        closeReason = reasonFor(ending);
        if (inChannelRead || (inbox != null && !active)) {
            parent().eventLoop().execute(() -> finish(ending, left));
        } else {
            finish(ending, left);
        }
    }

    /** The peer was told that the messages which are left have arrived, so they are read unless the application has closed. */
    private void finish(Ending ending, Inbox left) {
        if (!left.isEmpty() && !closing) {
            activate();
        }
        while (!left.isEmpty()) {
            onMessage(endpoint.take(left));
        }
        onReadComplete();
        transport.closeNow();
        if (answered != null) {
            String text = "no connection to " + address + ": " + ending.why;
            if (ending == Ending.TIMED_OUT) {
                answered.tryFailure(new ConnectTimeoutException(
                        text + "; it is down or out of reach, has no codec, or does not have the same key"));
            } else {
                answered.tryFailure(new ConnectException(text));
            }
        }
    }

    private static CloseReason reasonFor(Ending ending) {
        return switch (ending) {
            case CLOSED_HERE, LEAVING, STOPPED -> CloseReason.CLOSED_HERE;
            case CLOSED_BY_PEER, PEER_LEFT -> CloseReason.CLOSED_BY_PEER;
            case RESET -> CloseReason.RESET;
            case TIMED_OUT -> CloseReason.TIMED_OUT;
            case REFUSED, EVICTED, FORGOTTEN -> CloseReason.NO_ROOM;
            case KEY_WITHDRAWN -> CloseReason.KEY_WITHDRAWN;
        };
    }

    @Override
    protected void doClose() {
        open = active = false;
    }

    // Facts.

    @Override
    public InetSocketAddress remoteAddress() {
        return address;
    }

    @Override
    public Optional<String> keyName() {
        return address instanceof KeyedAddress keyed ? Optional.of(keyed.keyName()) : Optional.empty();
    }

    @Override
    public Optional<PathStatus> pathStatus() {
        if (!parent().eventLoop().inEventLoop()) {
            throw new IllegalStateException("call pathStatus on the channel's event loop");
        }
        return connection.outlet.takesWritesFrom(this) ? Optional.of(endpoint.status(connection)) : Optional.empty();
    }

    @Override
    public Optional<CloseReason> closeReason() {
        return Optional.ofNullable(closeReason);
    }

    @Override
    public ChannelConfig config() {
        return config;
    }

    @Override
    public boolean isOpen() {
        return open;
    }

    @Override
    public boolean isActive() {
        return active;
    }

    @Override
    public ChannelMetadata metadata() {
        return METADATA;
    }

    // What AbstractChannel asks for.

    @Override
    public Unsafe unsafe() {
        if (transport == null) {
            transport = new ChildUnsafe(this, super.unsafe());
        }
        return transport;
    }

    @Override
    protected AbstractUnsafe newUnsafe() {
        return new AbstractUnsafe() {
            @Override
            public void connect(SocketAddress remote, SocketAddress local, ChannelPromise promise) {
                promise.tryFailure(new UnsupportedOperationException("use PeerMultiplexHandler.dial"));
            }
        };
    }

    @Override
    protected boolean isCompatible(EventLoop loop) {
        return loop == parent().eventLoop();
    }

    @Override
    protected SocketAddress localAddress0() {
        return parent().localAddress();
    }

    @Override
    protected SocketAddress remoteAddress0() {
        return address;
    }

    @Override
    protected void doBind(SocketAddress local) {
        throw new UnsupportedOperationException("a peer's channel uses its parent's socket");
    }

    @Override
    protected void doDisconnect() {
        close();
    }

    /** Never called, since nothing is put in the buffer. */
    @Override
    protected void doWrite(ChannelOutboundBuffer buffer) {}
}
