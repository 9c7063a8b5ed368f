package io.fragrep.internal.codec.seal;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.keys.Secret;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * Finds routes, sessions and attempts, and keeps their number within bounds. Only our own writes and authentic data
 * make a route. Dropping one too soon costs a handshake.
 */
final class Routes {
    /** Both ends may renew at once, while datagrams under the session before are still on their way. */
    private static final int SESSIONS_PER_ROUTE = 3;

    private static final int MIN_CAPACITY = 64;

    /** In order of use. */
    private final Map<Object, Route> routes = new LinkedHashMap<>(16, 0.75f, true);

    /** In order of age. */
    private final Map<Integer, Session> sessions = new LinkedHashMap<>();

    private final Map<Integer, Attempt> attempts = new HashMap<>();
    private final KeyTable keys;
    private final RandomGenerator random;
    private final int capacity;

    Routes(KeyTable keys, int maxPeers, RandomGenerator random) {
        this.keys = keys;
        this.random = random;
        // The limit holds for each direction.
        capacity = Math.max(MIN_CAPACITY, 2 * maxPeers);
    }

    @Nullable
    Route at(InetSocketAddress peer) {
        Route route = routes.get(PeerKey.of(peer));
        if (route != null && route.secret.isWithdrawn()) {
            remove(route);
            return null;
        }
        return route;
    }

    /** Returns the route to a peer, which may be new, or null if there is no key for it. */
    @Nullable
    Route forWriting(InetSocketAddress peer, long now) {
        Route route = at(peer);
        if (route != null) {
            route.usedAt = now;
            return route;
        }
        Secret secret = keys.of(peer);
        return secret == null ? null : add(peer, secret, now);
    }

    @Nullable
    Session session(int index) {
        return sessions.get(index);
    }

    @Nullable
    Attempt attempt(int index) {
        return attempts.get(index);
    }

    int newIndex() {
        int index = (int) random.nextLong();
        while (sessions.containsKey(index) || attempts.containsKey(index)) {
            index = (int) random.nextLong();
        }
        return index;
    }

    /** Replaces a route's attempt. */
    void setAttempt(Route route, @Nullable Attempt attempt) {
        if (route.attempt != null) {
            attempts.remove(route.attempt.index);
        }
        route.attempt = attempt;
        if (attempt != null) {
            attempts.put(attempt.index, attempt);
        }
    }

    void add(Session session) {
        sessions.put(session.index, session);
    }

    /** Makes a route a session's home. */
    void settle(Session session, Route route) {
        session.home = session.latest = route;
        route.own.add(session);
        if (route.own.size() > SESSIONS_PER_ROUTE) {
            end(route.own.remove());
        }
    }

    /** A session's newest datagram has come from an address. Returns the route there. */
    Route onNewest(Session session, InetSocketAddress from, long now) {
        Route route = session.latest;
        if (route == null || route.removed || !PeerKey.isSamePlace(route.address, from)) {
            InetSocketAddress peer = keys.peer(from, session.secret);
            route = at(peer);
            route = route != null ? route : add(peer, session.secret, now);
            if (session.home == null) {
                settle(session, route);
            } else {
                visit(session, route);
            }
        }
        route.onHeard(session, now);
        if (session.home != null && session.home != route) {
            session.home.onHeardElsewhere(session);
        }
        return route;
    }

    void end(Session session) {
        sessions.remove(session.index, session);
        session.end();
    }

    /** Forgets what is too old to be of use. */
    void sweep(long now) {
        while (!sessions.isEmpty() && now - eldest(sessions).createdAt >= Session.LIFETIME) {
            end(eldest(sessions));
        }
        while (!routes.isEmpty() && now - eldest(routes).usedAt >= 2 * Session.LIFETIME) {
            remove(eldest(routes));
        }
    }

    void clear() {
        List.copyOf(sessions.values()).forEach(this::end);
        routes.clear();
        attempts.clear();
    }

    /** Whoever sees a datagram can send it on from any address, so a session leaves only a short trail of routes. */
    private void visit(Session session, Route route) {
        session.latest = route;
        if (route == session.home || route == session.visited[0]) {
            return;
        }
        Route left = session.visited[1];
        session.visited[1] = session.visited[0];
        session.visited[0] = route;
        if (left != null && left != route && left.current == session && left.own.isEmpty()) {
            remove(left);
        }
    }

    private Route add(InetSocketAddress peer, Secret secret, long now) {
        if (routes.size() >= capacity) {
            remove(eldest(routes));
        }
        Route route = new Route(peer, secret, now);
        routes.put(PeerKey.of(peer), route);
        return route;
    }

    private void remove(Route route) {
        routes.remove(PeerKey.of(route.address), route);
        route.removed = true;
        route.current = null;
        setAttempt(route, null);
        route.own.forEach(this::end);
        route.own.clear();
    }

    private static <T> T eldest(Map<?, T> map) {
        return map.values().iterator().next();
    }
}
