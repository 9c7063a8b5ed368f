package io.fragrep.internal.ip;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.wire.Ipv6Address;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Which UDP socket each inner address is behind. An address belongs to the first socket that uses it, until it has been
 * silent for the timeout. A full table refuses newcomers: if it evicted, a flood could free a live peer's address.
 */
public final class PeerTable {
    /** So that one socket cannot fill the table, while a router behind it still has room. */
    private static final int MAX_FOR_ONE_SOCKET = 1024;

    /** An inner address that has been heard from. */
    public static final class Peer {
        private final Ipv6Address inner;
        private final Socket socket;
        private long heardAt;

        /** The inner recipient of its latest UDP datagram, unless that was a group. */
        public @Nullable InetSocketAddress wroteTo;

        private Peer(Ipv6Address inner, Socket socket) {
            this.inner = inner;
            this.socket = socket;
        }

        public Ipv6Address inner() {
            return inner;
        }

        public InetSocketAddress outer() {
            return socket.address;
        }
    }

    private static final class Socket {
        final InetSocketAddress address;
        int peers;

        @Nullable
        Peer alias;

        Socket(InetSocketAddress address) {
            this.address = address;
        }
    }

    /** In the order in which they were last heard. */
    private final Map<Ipv6Address, Peer> peers = new LinkedHashMap<>();

    private final Map<Object, Socket> sockets = new HashMap<>();
    private final int capacity;
    private final long timeoutNanos;

    public PeerTable(int capacity, long timeoutNanos) {
        this.capacity = capacity;
        this.timeoutNanos = timeoutNanos;
    }

    /** Notes a packet, and tells whether its socket may use that source address. */
    public boolean heard(Ipv6Address source, InetSocketAddress outer, long now) {
        Peer peer = find(source, now);
        if (peer == null) {
            Socket known = sockets.get(PeerKey.of(outer));
            if (peers.size() == capacity || (known != null && known.peers == MAX_FOR_ONE_SOCKET)) {
                return false;
            }
            peer = new Peer(source, sockets.computeIfAbsent(PeerKey.of(outer), key -> new Socket(outer)));
            peer.socket.peers++;
        } else if (!PeerKey.isSame(peer.outer(), outer)) {
            return false;
        }
        if (SocketAlias.isOne(source)) {
            peer.socket.alias = peer;
        }
        peer.heardAt = now;
        peers.remove(source);
        peers.put(source, peer);
        return true;
    }

    public @Nullable Peer find(Ipv6Address inner, long now) {
        expire(now);
        return peers.get(inner);
    }

    /** Returns the peer whose inner address is the {@link SocketAlias} that a socket last used. */
    public @Nullable Peer aliasOf(InetSocketAddress outer, long now) {
        expire(now);
        Socket socket = sockets.get(PeerKey.of(outer));
        return socket == null ? null : socket.alias;
    }

    public void clear() {
        peers.clear();
        sockets.clear();
    }

    private void expire(long now) {
        for (Iterator<Peer> oldestFirst = peers.values().iterator(); oldestFirst.hasNext(); ) {
            Peer peer = oldestFirst.next();
            if (now - peer.heardAt < timeoutNanos) {
                return;
            }
            oldestFirst.remove();
            if (peer.socket.alias == peer) {
                peer.socket.alias = null;
            }
            if (--peer.socket.peers == 0) {
                sockets.remove(PeerKey.of(peer.outer()));
            }
        }
    }
}
