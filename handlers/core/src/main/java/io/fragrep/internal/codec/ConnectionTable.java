package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Access;
import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.send.Outbound;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.message.UndeliveredReason;
import io.netty.util.collection.LongObjectHashMap;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Finds connections, and keeps their number within bounds. Each direction has its own limit. Idle connections have no
 * timer, so new ones clear them away.
 *
 * <p>Strangers, of which nothing has passed a check yet, have a table and a memory account of their own, so a flood of
 * junk pushes out only junk. A verified flow remembers what was delivered, so it is never dropped while its sender may
 * still be resending: when the table is full of such flows, new ones are refused.
 */
final class ConnectionTable {
    /** The flows and the reassembly memory of one outer IP address. */
    private static final class Host extends Reassembler.Account {
        final InetAddress address;
        int flows;

        Host(InetAddress address) {
            this.address = address;
        }
    }

    private static final int MAX_STRANGERS = 4096;
    private static final long MIN_FLOW_LIFETIME = SECONDS.toNanos(120);

    /** What was learned about a path is not trusted for longer than this. */
    private static final long PATH_LIFETIME = SECONDS.toNanos(60);

    /** How many of the least recently used a new one looks at for a place. */
    private static final int EVICTION_TRIES = 8;

    /** How many flows from one address stay linked to it. */
    private static final int MAX_LINKED = 4;

    private final Map<Object, Connection> byAddress = new HashMap<>();
    private final LongObjectHashMap<Connection> byToken = new LongObjectHashMap<>();

    // These three are in order of use.
    private final Map<Connection, Connection> sending = new LinkedHashMap<>(16, 0.75f, true);
    private final Map<Inbound.Key, Connection> receiving = new LinkedHashMap<>(16, 0.75f, true);
    private final Map<Inbound.Key, Connection> strangers = new LinkedHashMap<>(16, 0.75f, true);

    private final Map<InetAddress, Host> hosts = new HashMap<>();
    private final Reassembler.Account strangersAccount;
    private final Engine engine;
    private final int maxPeers;
    private final long quietNanos;
    private @Nullable Connection lastRead;

    ConnectionTable(Engine engine, CodecSettings settings) {
        this.engine = engine;
        maxPeers = settings.maxPeers();
        // A key promises that nothing is delivered twice, even if a datagram is held back for as long as it can be
        // opened.
        quietNanos = Math.max(settings.deadlineNanos(), settings.inOrderWaitNanos())
                + (settings.keys() == null ? 0 : Access.SESSION_NANOS);
        strangersAccount = new Reassembler.Account(Math.max(256 * 1024, settings.maxReassemblyMemory() / 4));
    }

    @Nullable
    Connection at(InetSocketAddress address) {
        return byAddress.get(PeerKey.of(address));
    }

    @Nullable
    Connection withToken(long token) {
        return byToken.get(token);
    }

    @Nullable
    Connection withFlow(long source, long destination) {
        Inbound last = lastRead == null ? null : lastRead.inbound;
        if (last == null || last.key.instance() != source || last.key.token() != destination) {
            Inbound.Key key = new Inbound.Key(source, destination);
            Connection known = receiving.get(key);
            lastRead = known != null ? known : strangers.get(key);
        }
        return lastRead;
    }

    List<Connection> all() {
        return Stream.of(sending, receiving, strangers)
                .flatMap(map -> map.values().stream())
                .distinct()
                .toList();
    }

    /** Returns the connection to an address with its sending half, or null if there is no room for one. */
    @Nullable
    Connection forWriting(InetSocketAddress address, Predicate<InetAddress> isGroup, long now) {
        Connection known = at(address);
        if (known != null && known.outbound != null) {
            if (!isStale(known, now)) {
                return sending.get(known);
            }
            stopSending(known, UndeliveredReason.CLOSED);
        }
        if (!makeRoomToSend(now)) {
            return null;
        }
        Connection connection = byAddress.computeIfAbsent(PeerKey.of(address), key -> new Connection(engine, address));
        boolean answers = engine.context.settings.repair() && !isGroup.test(address.getAddress());
        Path path = new Path(engine.context, address, newToken(connection), answers, now);
        if (connection.inbound != null) {
            path.markKnown();
        }
        connection.outbound = new Outbound(engine.sending, path, now);
        sending.put(connection, connection);
        return connection;
    }

    /** Returns the connection of a datagram's flow, which may be a new stranger. */
    Connection forReading(Arrival datagram, InetSocketAddress from, long now) {
        Connection connection = withFlow(datagram.source, datagram.destination);
        if (connection == null) {
            if (strangers.size() >= MAX_STRANGERS) {
                stopReceiving(eldest(strangers));
            }
            Inbound.Key key = new Inbound.Key(datagram.source, datagram.destination);
            connection = new Connection(engine, from);
            connection.inbound = new Inbound(
                    engine.receiving, connection, key, from, strangersAccount, (int) datagram.secondHeader, now);
            strangers.put(key, connection);
        }
        return connection;
    }

    /** Makes a stranger's flow that of its address's connection, and returns its account; or null if there is no room. */
    Reassembler.@Nullable Account admit(Connection stranger, long now) {
        Inbound flow = stranger.inbound();
        InetSocketAddress address = flow.address();
        if (!makeRoomToReceive(address.getAddress(), now)) {
            return null;
        }
        strangers.remove(flow.key);
        onSeenAt(address, stranger);
        Connection connection = byAddress.computeIfAbsent(PeerKey.of(address), key -> new Connection(engine, address));
        connection.adopt(stranger);
        receiving.put(flow.key, connection);
        if (stranger.inbound != null) {
            receiving.put(stranger.inbound.key, stranger);
            link(connection, stranger);
        }
        connection.onNewFlow();
        Host host = hosts.computeIfAbsent(address.getAddress(), Host::new);
        host.flows++;
        return host;
    }

    /** Somebody sends from an address. If writes to it have followed a peer elsewhere, new ones must not. */
    void onSeenAt(InetSocketAddress address, Connection sender) {
        Connection connection = at(address);
        if (connection != null
                && connection != sender
                && connection.outbound != null
                && !PeerKey.isSame(connection.outbound.path.address(), address)) {
            byAddress.remove(PeerKey.of(address));
        }
    }

    long newToken(Connection owner) {
        long token = engine.context.random.nextLong();
        while (byToken.containsKey(token)) {
            token = engine.context.random.nextLong();
        }
        byToken.put(token, owner);
        return token;
    }

    void dropToken(long token, Connection owner) {
        if (byToken.get(token) == owner) {
            byToken.remove(token);
        }
    }

    /** Gives up every message, and frees everything. */
    void clear() {
        List.copyOf(sending.values()).forEach(connection -> stopSending(connection, UndeliveredReason.CLOSED));
        all().forEach(this::stopReceiving);
    }

    private static void link(Connection connection, Connection earlier) {
        earlier.earlier = connection.earlier;
        connection.earlier = earlier;
        Connection last = connection;
        for (int i = 1; i < MAX_LINKED && last.earlier != null; i++) {
            last = last.earlier;
        }
        last.earlier = null;
    }

    private boolean makeRoomToSend(long now) {
        for (int i = 0; i < EVICTION_TRIES && !sending.isEmpty(); i++) {
            Connection eldest = eldest(sending);
            boolean full = sending.size() >= maxPeers;
            if (isStale(eldest, now) || (full && (!eldest.isSending() || eldest.isGone()))) {
                stopSending(eldest, UndeliveredReason.TOO_MANY_PEERS);
            } else if (full) {
                sending.get(eldest); // It is busy, and this moves it to the back.
            } else {
                break;
            }
        }
        return sending.size() < maxPeers;
    }

    private static boolean isStale(Connection connection, long now) {
        return !connection.isSending()
                && (connection.isClosed() || now - connection.outbound().lastWriteAt() > PATH_LIFETIME);
    }

    private boolean makeRoomToReceive(InetAddress address, long now) {
        for (int i = 0; i < EVICTION_TRIES && !receiving.isEmpty(); i++) {
            Connection eldest = eldest(receiving);
            long idle = now - eldest.inbound().lastSeenAt();
            if (idle <= (hasRoom(address) ? Math.max(MIN_FLOW_LIFETIME, 2 * quietNanos) : quietNanos)) {
                break;
            }
            stopReceiving(eldest);
        }
        return hasRoom(address);
    }

    /** One host may have half of the table. */
    private boolean hasRoom(InetAddress address) {
        Host host = hosts.get(address);
        return receiving.size() < maxPeers && (host == null || host.flows < (maxPeers + 1) / 2);
    }

    private void stopSending(Connection connection, UndeliveredReason reason) {
        Outbound outbound = connection.outbound();
        outbound.close(reason);
        dropToken(outbound.path.token, connection);
        sending.remove(connection);
        connection.outbound = null;
        forgetIfEmpty(connection);
    }

    private void stopReceiving(Connection connection) {
        Inbound flow = connection.inbound();
        (flow.isVerified() ? receiving : strangers).remove(flow.key);
        if (flow.account() instanceof Host host && --host.flows == 0) {
            hosts.remove(host.address);
        }
        flow.close();
        connection.inbound = null;
        forgetIfEmpty(connection);
    }

    private void forgetIfEmpty(Connection connection) {
        if (connection.inbound == null && connection.outbound == null) {
            byAddress.remove(PeerKey.of(connection.name), connection);
            connection.forget();
            engine.cancelDeadline(connection);
        }
    }

    private static Connection eldest(Map<?, Connection> connections) {
        return connections.values().iterator().next();
    }
}
