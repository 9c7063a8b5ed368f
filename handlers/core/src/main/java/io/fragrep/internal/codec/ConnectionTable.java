package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.seal.Session;
import io.fragrep.internal.keys.Secret;
import io.netty.util.collection.LongObjectHashMap;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Finds connections by address, id, token and flow. Each is in one of three lists: the {@link Places} of those that peers
 * opened, of those that we opened, or the closed ones that are kept for their memory of what was delivered.
 */
final class ConnectionTable {
    /** A sender may resend, or the network hold a copy, for less than this. */
    private static final long MIN_MEMORY = SECONDS.toNanos(120);

    private static final int MIN_CLOSED = 64;
    private static final int MAX_FLOWS_EACH = 64;

    /** An older peer that writes once a minute has so many flows that must be remembered. */
    private static final int FLOWS_FOR_ANY = 6;

    final Places accepted;
    final Places dialled;

    private final Places closed;
    private final Map<Object, Connection> byAddress = new HashMap<>();

    /** The addresses that peers seem to have moved to, and have yet to prove. */
    private final Map<Object, Connection> claims = new HashMap<>();

    /** Peers choose ids, and this map stays fast under chosen collisions. */
    private final Map<Long, Connection> byId = new HashMap<>();

    private final LongObjectHashMap<Connection> byToken = new LongObjectHashMap<>();
    private final Map<Inbound.Key, Inbound> flows = new HashMap<>();
    private final Map<Object, Party> parties = new HashMap<>();
    private final Engine engine;
    private final CodecSettings settings;
    private final long memoryNanos;

    /** The flows beyond those that any connection may have. */
    private int extraFlows;

    private @Nullable Inbound lastFlow;
    private @Nullable Connection lastHolder;

    ConnectionTable(Engine engine) {
        this.engine = engine;
        settings = engine.context.settings;
        long quiet = Math.max(settings.deadlineNanos(), settings.inOrderWaitNanos());
        // With a key nothing is delivered twice, even if a datagram is held back for as long as it can be opened.
        memoryNanos = Math.max(MIN_MEMORY, 2 * quiet) + (settings.keys() == null ? 0 : Session.LIFETIME);
        accepted = new Places(this, settings, true, quiet);
        dialled = new Places(this, settings, false, quiet);
        closed = new Places(this, settings, false, quiet);
    }

    // Finding.

    /** The connection that writes to an address go to. It may have closed, or its peer may have moved on. */
    @Nullable
    Connection at(InetSocketAddress address) {
        return byAddress.get(PeerKey.of(address));
    }

    /** The connection whose peer may be about to prove that it has moved to an address. */
    @Nullable
    Connection claimant(InetSocketAddress address, long now) {
        Connection claimant = lastClaimant(address);
        return claimant != null && claimant.whereabouts.isMoving(now) ? claimant : null;
    }

    /** The connection whose peer has been heard from an address, however long ago, and has not moved there. */
    @Nullable
    Connection lastClaimant(InetSocketAddress address) {
        Connection claimant = claims.get(PeerKey.of(address));
        return claimant == null || claimant.isClosed() ? null : claimant;
    }

    /** Has the claimant of an address ping it, and tells whether there is one. */
    boolean askClaimant(InetSocketAddress address, long now) {
        Connection claimant = claimant(address, now);
        if (claimant != null) {
            claimant.whereabouts.askCandidate(now);
        }
        return claimant != null;
    }

    /** Tells whether writes to a connection's address go to it, or to another that is alive. */
    boolean holdsAddress(Connection connection) {
        if (connection != lastHolder) {
            Connection holder = at(connection.address());
            lastHolder = holder == connection ? holder : null;
            return holder != null && !holder.isClosed();
        }
        return true;
    }

    @Nullable
    Connection withId(long id) {
        return byId.get(id);
    }

    /** Who once held one key may know a token from then, and must not use it under another. */
    @Nullable
    Connection withToken(long token, @Nullable Secret secret) {
        Connection connection = byToken.get(token);
        return connection != null && connection.who.secret() == secret ? connection : null;
    }

    @Nullable
    Inbound flow(long source, long token, long keyId) {
        Inbound last = lastFlow;
        if (last == null || last.key.source() != source || last.key.token() != token || last.key.keyId() != keyId) {
            lastFlow = flows.get(new Inbound.Key(source, token, keyId));
        }
        return lastFlow;
    }

    List<Connection> all() {
        return Stream.of(accepted.all, dialled.all, closed.all)
                .flatMap(Set::stream)
                .toList();
    }

    // Coming and going.

    /** Returns a new connection, or null if there is no place for it. */
    @Nullable
    Connection add(long id, Identity.Origin origin, InetSocketAddress address, @Nullable Secret secret, long now) {
        boolean isKey = secret != null && settings.namesKeys();
        Party party = parties.computeIfAbsent(isKey ? secret : address.getAddress(), key -> new Party(key, isKey));
        party.connections++;
        Places places = placesFor(origin);
        if (!places.makeRoom(party, now)) {
            leave(party);
            return null;
        }
        Connection connection = new Connection(engine, id, origin, address, party, secret, now);
        places.add(connection);
        byId.merge(id, connection, (other, added) -> other.isClosed() ? added : other);
        return connection;
    }

    /** Opens a closed connection again, if there is a place for it. */
    boolean reopen(Connection connection, long now) {
        if (connection.places == closed) {
            Places places = placesFor(connection.who.origin);
            closed.remove(connection);
            if (!places.makeRoom(connection.party(), now)) {
                closed.add(connection);
                return false;
            }
            places.add(connection);
        }
        connection.liveness.reopen(now);
        return true;
    }

    /** Frees the place of a connection that has ended. A party that closes very many pushes out no other whose peer may still resend. */
    void retire(Connection connection, long now) {
        if (connection.places == null || connection.places == closed) {
            return;
        }
        while (!closed.all.isEmpty() && closed.all.iterator().next().liveness.idleNanos(now) > memoryNanos) {
            remove(closed.all.iterator().next(), Ending.FORGOTTEN, now);
        }
        if (closed.all.size() >= Math.max(MIN_CLOSED, settings.maxPeers())) {
            Connection eldest = closed.all.iterator().next();
            Set<Connection> own = closed.of(connection.party());
            boolean isSpare = own.isEmpty() || eldest.liveness.idleNanos(now) > settings.deadlineNanos();
            remove(isSpare ? eldest : own.iterator().next(), Ending.FORGOTTEN, now);
        }
        connection.places.remove(connection);
        closed.add(connection);
    }

    boolean isRetired(Connection connection) {
        return connection.places == closed;
    }

    /** Ends a connection, and forgets all about it. */
    void remove(Connection connection, Ending why, long now) {
        connection.liveness.end(why, now);
        connection.liveness.stop();
        connection.stopSending(why);
        connection.who.dropKeys();
        connection.whereabouts.clear();
        List.copyOf(connection.flows).forEach(flow -> removeFlow(connection, flow));
        byId.remove(connection.who.id, connection);
        if (connection.places != null) {
            connection.places.remove(connection);
            leave(connection.party());
        }
    }

    /** Gives a stranger's flow to a connection, if that has room for one more. */
    boolean addFlow(Connection connection, Inbound flow, long now) {
        for (Inbound other : List.copyOf(connection.flows)) {
            if (now - other.lastSeenAt() > memoryNanos) {
                removeFlow(connection, other);
            }
        }
        boolean isExtra = connection.flows.size() >= FLOWS_FOR_ANY;
        if (isExtra
                && (connection.flows.size() >= MAX_FLOWS_EACH || extraFlows >= MAX_FLOWS_EACH + settings.maxPeers())) {
            return false;
        }
        extraFlows += isExtra ? 1 : 0;
        connection.flows.add(flow);
        flows.put(flow.key, flow);
        flow.join(connection, connection.party());
        if (connection.who.keys == null) {
            byId.putIfAbsent(flow.key.source(), connection);
        }
        return true;
    }

    private Places placesFor(Identity.Origin origin) {
        return origin == Identity.Origin.DIALLED || origin == Identity.Origin.RECALLED ? dialled : accepted;
    }

    private void removeFlow(Connection connection, Inbound flow) {
        flow.close();
        flows.remove(flow.key);
        connection.flows.remove(flow);
        extraFlows -= connection.flows.size() >= FLOWS_FOR_ANY ? 1 : 0;
        lastFlow = null;
        if (flow.key.source() != connection.who.id) {
            byId.remove(flow.key.source(), connection);
        }
    }

    private void leave(Party party) {
        if (--party.connections == 0) {
            parties.remove(party.identity);
        }
    }

    // The indexes.

    void setAddress(InetSocketAddress address, Connection connection) {
        byAddress.put(PeerKey.of(address), connection);
        lastHolder = null;
    }

    void releaseAddress(InetSocketAddress address, Connection connection) {
        byAddress.remove(PeerKey.of(address), connection);
        lastHolder = null;
    }

    void setClaim(InetSocketAddress address, Connection connection) {
        claims.put(PeerKey.of(address), connection);
    }

    void dropClaim(InetSocketAddress address, Connection connection) {
        claims.remove(PeerKey.of(address), connection);
    }

    long newToken(Connection owner) {
        long token = engine.context.random.nextLong();
        while (token == 0 || byToken.containsKey(token)) {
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
}
