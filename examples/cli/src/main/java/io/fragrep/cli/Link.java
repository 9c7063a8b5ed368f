package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.FragrepCodec;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.count.Tally;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.PeerMovedEvent;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The handler after the codec, which turns addresses into {@link Peer}s: one for a {@link Dialer}, and many for a
 * {@link Roster}. The tunnel and the relay differ only in their {@link Cargo}.
 */
abstract class Link extends SimpleChannelInboundHandler<DatagramPacket> {
    /** The memory for all peers' queues. */
    private static final long MAX_QUEUED = 32 << 20;

    private static final long CHECK_QUEUES_AFTER = MAX_QUEUED / 64;
    private static final int TICK_MILLIS = 250;

    /** What a link carries. */
    interface Cargo {
        /** The caller keeps the message. */
        void onMessage(Peer from, ByteBuf message);

        /** What a message counts as when a peer's queue drops it. */
        default FragrepCounter dropCounter() {
            return FragrepCounter.MESSAGES_GIVEN_UP;
        }

        default void onReadComplete() {}

        /** A client has named its inner addresses. Returns what is refused, or an empty text. */
        default String onHello(Peer client, List<Prefix> addresses) {
            return "";
        }

        default void onForgotten(Peer peer) {}
    }

    record Parts(FragrepCodec codec, boolean keyed, Notices notices, QueueRules.Policy rules) {}

    final FragrepCodec codec;
    final boolean keyed;
    final Notices notices;
    final QueueRules.Policy rules;
    final Tally tally = new Tally();

    private @Nullable Channel channel;
    private @Nullable Cargo cargo;
    private long queuedSinceCheck;

    Link(Parts parts) {
        codec = parts.codec;
        keyed = parts.keyed;
        notices = parts.notices;
        rules = parts.rules;
    }

    abstract Collection<Peer> peers();

    /** The caller keeps the message. */
    abstract void onMessage(InetSocketAddress from, ByteBuf message);

    abstract void onGreeting(InetSocketAddress from, Greeting greeting);

    abstract void onPeerEvent(PeerEvent event);

    abstract void tick(long now);

    /** Call it before the channel is bound. */
    void carry(Cargo what) {
        cargo = what;
    }

    Cargo cargo() {
        return Objects.requireNonNull(cargo);
    }

    Channel channel() {
        return Objects.requireNonNull(channel);
    }

    long now() {
        return channel().eventLoop().ticker().nanoTime();
    }

    /** When memory runs out, the peer with the longest queue pays. */
    void onQueued(int bytes) {
        queuedSinceCheck += Math.max(bytes, 512);
        if (queuedSinceCheck < CHECK_QUEUES_AFTER) {
            return;
        }
        queuedSinceCheck = 0;
        while (peers().stream().mapToLong(peer -> peer.queue.bytes()).sum() > MAX_QUEUED) {
            peers().stream()
                    .map(peer -> peer.queue)
                    .max(Comparator.comparingLong(FairQueue::bytes))
                    .orElseThrow()
                    .shed();
        }
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        channel = ctx.channel();
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        var ticks = ctx.executor().scheduleWithFixedDelay(this::tickAll, 0, TICK_MILLIS, MILLISECONDS);
        ctx.channel().closeFuture().addListener(closed -> {
            ticks.cancel(false);
            peers().forEach(peer -> peer.queue.clear());
        });
        ctx.fireChannelActive();
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
        if (!keyed || !Greeting.isOne(packet.content())) {
            onMessage(packet.sender(), packet.content());
            return;
        }
        Greeting greeting = Greeting.decode(packet.content());
        if (greeting != null) {
            onGreeting(packet.sender(), greeting);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        cargo().onReadComplete();
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
        if (event instanceof PeerEvent change) {
            onPeerEvent(change);
        } else if (event instanceof PeerMovedEvent move) {
            peers().stream()
                    .filter(peer -> PeerKey.isSame(peer.address(), move.to()))
                    .forEach(peer -> peer.knownAs = move.peer());
        }
    }

    private void tickAll() {
        long now = now();
        try {
            tick(now);
            peers().forEach(peer -> peer.tick(now));
            notices.tick();
        } catch (RuntimeException failure) {
            // The scheduler would swallow it, and tick no more.
            channel().pipeline().fireExceptionCaught(failure);
        }
    }
}
