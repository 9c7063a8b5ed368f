package io.fragrep.internal.channel;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.Engine;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.receive.Deliveries;
import io.fragrep.internal.codec.receive.Delivery;
import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.message.ParcelDatagram;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * Hands whole messages to the application when it wants them: to the codec's own channel, or to a peer's. The socket is
 * read all the while, even with {@code autoRead} off: it is credit that slows the peers down, and they must be answered
 * meanwhile.
 */
final class Reader {
    /** After so long in the application's handlers, the socket is read and reports are sent before they get more. */
    private static final long SLICE = MILLISECONDS.toNanos(1);

    private final ChannelHandlerContext ctx;
    private final Engine engine;
    private final Context context;
    private final Deliveries deliveries;
    private final LoopTimer timer;

    /** An embedded channel has no socket to get back to, and its tests expect all messages at once. */
    private final boolean sliced;

    /** The peers' channels that have been given messages, and are owed a {@code channelReadComplete}. */
    private final ArrayDeque<Inbox.Reader> incomplete = new ArrayDeque<>();

    private @Nullable InetSocketAddress localAddress;
    private long spent;
    private boolean requested;
    private boolean delivering;
    private boolean delivered;
    private boolean draining;

    Reader(ChannelHandlerContext ctx, Engine engine, LoopTimer timer) {
        this.ctx = ctx;
        this.engine = engine;
        this.timer = timer;
        context = engine.context;
        deliveries = engine.receiving.deliveries;
        sliced = ctx.channel() instanceof DatagramChannel;
    }

    void onDatagram(DatagramPacket packet) {
        localAddress = packet.recipient();
    }

    /** Takes a datagram that is not in the codec's format. */
    void onForeign(ByteBuf datagram, InetSocketAddress from) {
        if (context.settings.plainClients()) {
            deliveries.addPlain(datagram, from);
        } else {
            context.tally.increment(FragrepCounter.MALFORMED);
        }
    }

    /** The application has called {@code read()}, which with {@code autoRead} off asks for one message. */
    void onRequest() {
        requested = !ctx.channel().config().isAutoRead();
    }

    /** Tells whether the application wants a message that is there. */
    boolean isWanted() {
        return next() != null;
    }

    /** The socket has had its turn, so the application gets another slice. */
    void startSlice() {
        if (spent > 0) {
            context.awayNanos += (spent - context.awayNanos) / 4;
            spent = 0;
        }
    }

    /** Delivers what is wanted, and tells whether there was anything. */
    boolean deliver() {
        Inbox inbox = delivering || spent >= SLICE ? null : next();
        if (inbox == null) {
            return false;
        }
        delivering = true;
        try {
            do {
                long start = sliced ? timer.now() : 0;
                fire(inbox);
                spent += sliced ? timer.now() - start : 0;
            } while (spent < SLICE && (inbox = next()) != null);
        } finally {
            delivering = false;
        }
        if (draining) {
            drain();
        }
        return true;
    }

    /** Tells whether the codec's own channel has got messages since the last call, and so needs a {@code channelReadComplete}. */
    boolean pollDelivered() {
        boolean any = delivered && !delivering;
        delivered &= delivering;
        return any;
    }

    boolean owesCompletions() {
        return !incomplete.isEmpty() && !delivering;
    }

    /** Tells the peers' channels that their run of messages has ended. */
    void completeReads() {
        while (owesCompletions()) {
            incomplete.remove().onReadComplete();
        }
    }

    /** Delivers all that is left, wanted or not: its senders have been told that it arrived. */
    void drain() {
        draining = true;
        for (Inbox inbox; !delivering && (inbox = deliveries.next(true)) != null; ) {
            fire(inbox);
        }
    }

    private @Nullable Inbox next() {
        return deliveries.next(requested || ctx.channel().config().isAutoRead());
    }

    private void fire(Inbox inbox) {
        Delivery next = deliveries.take(inbox);
        Inbox.Reader own = inbox.reader();
        if (own != null) {
            if (own.onMessage(next.content)) {
                incomplete.add(own);
            }
            return;
        }
        if (next.isPlain()) {
            engine.onPlainClient(Addresses.unmapped(next.sender));
        }
        requested = false;
        delivered = true;
        ctx.fireChannelRead(
                next.label == MessageHeader.NO_LABEL
                        ? new DatagramPacket(next.content, localAddress, next.sender)
                        : new ParcelDatagram(
                                next.content, localAddress, next.sender, next.label >> 1, (next.label & 1) != 0));
    }
}
