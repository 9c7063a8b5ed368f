package io.fragrep.internal.codec.seal;

import io.fragrep.internal.codec.common.Access;
import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.net.InetSocketAddress;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Stands between the engine and the socket of a codec with a key. Every datagram passes through it in both directions,
 * and is sealed as it leaves, so a repair gets a counter of its own. The engine never sees one that is not authentic.
 */
public final class Sealer implements Access {
    private final Context codec;
    private final Routes routes;
    private final Initiator initiator;
    private final Responder responder;
    private final DataCipher cipher;
    private final Consumer<InetSocketAddress> onOpened;

    /** The consumer is told of each peer that a handshake has made it possible to send to. */
    public Sealer(Context codec, KeyTable keys, Consumer<InetSocketAddress> onOpened, long now) {
        this.codec = codec;
        this.onOpened = onOpened;
        SealContext context = new SealContext(codec, keys);
        routes = context.routes;
        initiator = new Initiator(context, now);
        responder = new Responder(context, now);
        cipher = new DataCipher(context.aead);
    }

    @Override
    public boolean isOpen(InetSocketAddress peer, long now) {
        Route route = routes.forWriting(peer, now);
        if (route == null) {
            return false;
        }
        initiator.tend(route, now);
        return route.isOpen(now);
    }

    @Override
    public boolean awaitsHandshake(InetSocketAddress peer) {
        Route route = routes.at(peer);
        return route != null && route.awaitsHandshake;
    }

    /** Seals a run's datagrams, or tells that there is no session for them. */
    public boolean seal(Outbox.Run run, long now) {
        boolean ours = !DataCipher.isReply(run.buffer(), run.at());
        Route route = ours ? routes.forWriting(run.recipient, now) : routes.at(run.recipient);
        if (route == null) {
            return false;
        }
        route.usedAt = now;
        initiator.tend(route, now);
        Session session = route.current;
        if (session == null || !session.canSeal(1 + (run.length() - 1) / run.segment, now)) {
            return false;
        }
        route.onSent(ours && drawsAnswer(run), now);
        ByteBuf out = codec.allocator.ioBuffer(run.length());
        try {
            for (int offset = 0; offset < run.length(); offset += run.segment) {
                int length = Math.min(run.segment, run.length() - offset);
                cipher.seal(session, run.buffer(), run.at() + offset, length, out);
            }
            run.replaceWithSealed(out.retain());
        } finally {
            out.release();
        }
        return true;
    }

    /**
     * Takes any datagram from the socket. If it holds one for the engine, loads that into {@code arrival} and returns
     * the peer that it is from.
     */
    public @Nullable InetSocketAddress open(ByteBuf datagram, InetSocketAddress from, Arrival arrival, long now) {
        int length = datagram.readableBytes();
        int type = length < SealedFormat.DATA_OVERHEAD ? 0 : datagram.getInt(datagram.readerIndex());
        if (type == SealedFormat.DATA) {
            return openData(datagram, from, arrival, now);
        }
        switch (length <= SealedFormat.MAX_HANDSHAKE_LENGTH ? type : 0) {
            case SealedFormat.INITIATION -> responder.onInitiation(ByteBufUtil.getBytes(datagram), from, now);
            case SealedFormat.COOKIE -> initiator.onCookie(ByteBufUtil.getBytes(datagram), now);
            case SealedFormat.RESPONSE -> {
                Route route = initiator.onResponse(ByteBufUtil.getBytes(datagram), now);
                if (route != null) {
                    onOpened.accept(route.address);
                }
            }
            default -> codec.tally.increment(FragrepCounter.UNAUTHENTIC);
        }
        return null;
    }

    /** Forgets the keys of sessions that have expired. */
    public void sweep(long now) {
        responder.sweep(now);
        routes.sweep(now);
    }

    public void close() {
        routes.clear();
    }

    private @Nullable InetSocketAddress openData(ByteBuf datagram, InetSocketAddress from, Arrival arrival, long now) {
        Session session = routes.session(datagram.getInt(datagram.readerIndex() + SealedFormat.INDEX));
        int counter = datagram.getInt(datagram.readerIndex() + SealedFormat.COUNTER);
        if (session == null || !session.accepts(now) || counter < 0 || counter >= Session.MAX_DATAGRAMS) {
            return drop(FragrepCounter.UNAUTHENTIC);
        }
        if (!session.window.isFresh(counter)) {
            return drop(FragrepCounter.REPLAYED);
        }
        ByteBuf plain = cipher.open(session, counter, datagram);
        if (plain == null) {
            return drop(FragrepCounter.UNAUTHENTIC);
        }

        boolean isNew = session.home == null;
        session.confirmed = true;
        Route route = session.window.accept(counter)
                ? routes.onNewest(session, from, now)
                : Objects.requireNonNull(session.latest);
        if (isNew) {
            codec.tally.increment(FragrepCounter.HANDSHAKES);
            onOpened.accept(route.address);
        }
        if (!plain.isReadable()) {
            return null;
        }
        if (!arrival.load(plain)) {
            return drop(FragrepCounter.MALFORMED);
        }
        if (arrival.nextHeader == IpProtocol.FRAGMENT && !FragmentHeader.isRepairable(arrival.secondHeader)) {
            keepAlive(session, route, now);
        }
        return route.address;
    }

    private void keepAlive(Session session, Route route, long now) {
        if (route.owesKeepalive(now) && session.canSeal(1, now)) {
            ByteBuf out = codec.allocator.ioBuffer(SealedFormat.DATA_OVERHEAD);
            cipher.sealKeepalive(session, out);
            codec.outbox.addSealed(route.address, out);
            route.usedAt = now;
            route.onSent(false, now);
        }
    }

    private @Nullable InetSocketAddress drop(FragrepCounter reason) {
        codec.tally.increment(reason);
        return null;
    }

    /** Parity may follow the last report, and a probe of the MTU may be too large for the path. */
    private static boolean drawsAnswer(Outbox.Run run) {
        return run.control
                ? run.length() <= ControlMessage.REQUEST_PACKET
                : Ipv6Header.nextHeader(run.buffer(), run.at()) == IpProtocol.FRAGMENT;
    }
}
