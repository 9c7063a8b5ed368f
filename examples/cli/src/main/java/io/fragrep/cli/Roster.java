package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.message.KeyedAddress;
import io.fragrep.message.PeerEvent;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A link to many clients. A client is known by the name of its key. Where all share one key it is known by the id in
 * its hello, and where there is no key by its address. So a client with a key stays the same peer when it moves.
 */
final class Roster extends Link {
    private static final int MAX_PEERS = 16_384;

    /** Three of a client's keepalives. */
    private static final long SILENCE = SECONDS.toNanos(16);

    private static final long FORGET_AFTER = SECONDS.toNanos(60);

    /** A client that has restarted meets its former self, which takes about a second to be found dead. */
    private static final long GRACE = SECONDS.toNanos(3);

    private static final String UNLISTED = "is no longer in the clients file";

    private final Map<Object, Peer> byIdentity = new LinkedHashMap<>();

    /** Those with a named key are not in it, since two names may be at one address. */
    private final Map<Object, Peer> byAddress = new HashMap<>();

    private final WaitingRoom waiting = new WaitingRoom();
    private final Predicate<String> isListed;

    /** The predicate tells whether a key's name is still in the clients file. */
    Roster(Parts parts, Predicate<String> isListed) {
        super(parts);
        this.isListed = isListed;
    }

    @Nullable
    Peer named(String name) {
        return byIdentity.get(name);
    }

    @Override
    Collection<Peer> peers() {
        return byIdentity.values();
    }

    @Override
    void onMessage(InetSocketAddress from, ByteBuf message) {
        Peer peer = from instanceof KeyedAddress address ? seen(address.keyName(), from) : at(from);
        if (peer == null && !keyed) {
            peer = seen(PeerKey.of(from), from);
        }
        if (peer != null) {
            deliver(peer, message);
        } else if (keyed && waiting.add(from, message, now())) {
            channel()
                    .writeAndFlush(new DatagramPacket(
                            new Greeting.Who().encode(channel().alloc()), from));
        }
    }

    @Override
    void onGreeting(InetSocketAddress from, Greeting greeting) {
        if (!(greeting instanceof Greeting.Hello hello)) {
            return;
        }
        Peer peer = seen(from instanceof KeyedAddress address ? address.keyName() : hello.id(), from);
        if (peer == null) {
            return;
        }
        String refusal = cargo().onHello(peer, hello.addresses());
        peer.onHeard();
        waiting.release(from, message -> deliver(peer, message));
        if (refusal.isEmpty() || now() - peer.since >= GRACE) {
            peer.sendNow(new Greeting.Welcome(refusal));
        }
        if (!refusal.isEmpty() && now() - peer.since >= GRACE) {
            notices.complain(List.of(peer, refusal), () -> "denied " + peer + ": " + refusal);
        }
    }

    @Override
    void onPeerEvent(PeerEvent event) {
        InetSocketAddress where = event.peer();
        Peer peer = where instanceof KeyedAddress address ? named(address.keyName()) : at(where);
        if (peer == null && event.kind() != PeerEvent.Kind.APPEARED) {
            peer = peers().stream()
                    .filter(each -> PeerKey.isSame(each.knownAs, where))
                    .findAny()
                    .orElse(null);
        }
        if (peer == null || !(PeerKey.isSame(peer.knownAs, where) || PeerKey.isSame(peer.address(), where))) {
            return;
        }
        switch (event.kind()) {
            case APPEARED -> peer.onHeard();
            case LOST -> peer.onLost("is lost: it is down, or the path is");
            case CLOSED -> peer.onLost(peer.name.isEmpty() || isListed.test(peer.name) ? "has stopped" : UNLISTED);
        }
    }

    @Override
    void tick(long now) {
        waiting.expire(now);
        for (Map.Entry<Object, Peer> entry : List.copyOf(byIdentity.entrySet())) {
            Peer peer = entry.getValue();
            if (entry.getKey() instanceof String name && !isListed.test(name)) {
                peer.onLost(UNLISTED);
                forget(peer);
            } else if (keyed && now - peer.heardAt >= SILENCE) {
                peer.onLost("is lost: it is down, or the path is");
            }
            if (!(entry.getKey() instanceof String) && now - peer.lastUsedAt() >= FORGET_AFTER) {
                forget(peer);
            }
        }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        waiting.clear();
    }

    private @Nullable Peer at(InetSocketAddress address) {
        return byAddress.get(PeerKey.of(address));
    }

    private void deliver(Peer peer, ByteBuf message) {
        peer.onMessage(message.readableBytes());
        cargo().onMessage(peer, message);
    }

    /** Returns the peer that has just spoken from an address, or null if it is new and there is no room. */
    private @Nullable Peer seen(Object identity, InetSocketAddress from) {
        Peer peer = byIdentity.get(identity);
        if (peer != null && PeerKey.isSame(peer.address(), from)) {
            return peer;
        }
        Peer former = at(from);
        if (former != null) {
            forget(former);
        }
        if (peer != null) {
            byAddress.remove(PeerKey.of(peer.address()), peer);
            peer.moveTo(from);
        } else if (byIdentity.size() < MAX_PEERS) {
            peer = new Peer(this, from);
            peer.name = identity instanceof String name ? name : "";
            byIdentity.put(identity, peer);
        } else {
            notices.complain(this, () -> "denied " + HostPort.format(from) + ": there are " + MAX_PEERS + " peers");
            return null;
        }
        if (!(from instanceof KeyedAddress)) {
            byAddress.put(PeerKey.of(from), peer);
        }
        return peer;
    }

    private void forget(Peer peer) {
        byIdentity.values().remove(peer);
        byAddress.remove(PeerKey.of(peer.address()), peer);
        peer.queue.clear();
        cargo().onForgotten(peer);
    }
}
