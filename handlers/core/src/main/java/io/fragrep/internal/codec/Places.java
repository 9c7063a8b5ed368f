package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.metrics.FragrepCounter;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;

/**
 * The {@code maxPeers} places for the connections that peers open, or for those that we open. An idle connection has no
 * timer, so newcomers clear it away. When none is idle, a key takes a place from the key that holds most.
 */
final class Places {
    /** A connection that is unused for so long goes even if there is room. */
    private static final long LIFETIME = MINUTES.toNanos(10);

    /** How many connections a newcomer looks at. Each goes to the back, so that all are looked at in turn. */
    private static final int TRIES = 8;

    final Set<Connection> all = new LinkedHashSet<>();

    private final Map<Party, Set<Connection>> byParty = new LinkedHashMap<>();
    private final ConnectionTable table;
    private final boolean accepted;
    private final int limit;
    private final long quietNanos;
    private final long lifetime;

    /** A peer whose flows have been quiet for {@code quietNanos} is not resending anything. */
    Places(ConnectionTable table, CodecSettings settings, boolean accepted, long quietNanos) {
        this.table = table;
        this.accepted = accepted;
        this.quietNanos = quietNanos;
        limit = settings.maxPeers();
        // There the table also says which addresses have the codec.
        lifetime = settings.plainClients() ? Long.MAX_VALUE : Math.max(LIFETIME, 2 * quietNanos);
    }

    Set<Connection> of(Party party) {
        return byParty.getOrDefault(party, Set.of());
    }

    void add(Connection connection) {
        connection.places = this;
        all.add(connection);
        byParty.computeIfAbsent(connection.party(), party -> new LinkedHashSet<>(2))
                .add(connection);
    }

    void remove(Connection connection) {
        connection.places = null;
        all.remove(connection);
        if (of(connection.party()).remove(connection) && of(connection.party()).isEmpty()) {
            byParty.remove(connection.party());
        }
    }

    /** Tells whether there is a place for a party, and makes one if it can. */
    boolean makeRoom(Party party, long now) {
        for (int i = 0; i < TRIES && !all.isEmpty(); i++) {
            Set<Connection> candidates = isOverShare(party) ? of(party) : all;
            Connection first = candidates.iterator().next();
            candidates.remove(first);
            candidates.add(first);
            if (first.outlet.child != null || (first.isSending() && !first.isGone())) {
                continue;
            }
            boolean quiet =
                    first.isQuiet(quietNanos, now) && (!accepted || first.liveness.silenceNanos(now) > quietNanos);
            if (quiet && (!hasRoom(party) || first.liveness.idleNanos(now) > lifetime)) {
                table.remove(first, Ending.FORGOTTEN, now);
            } else if (!accepted && !hasRoom(party)) {
                first.liveness.end(Ending.FORGOTTEN, now);
                table.retire(first, now);
            }
        }
        if (!hasRoom(party) && party.isKey && byParty.size() < all.size()) {
            Set<Connection> most = Collections.max(byParty.values(), Comparator.comparingInt(Set::size));
            if (most.size() > of(party).size() + 1) {
                Connection victim =
                        Collections.max(most, Comparator.comparingLong(each -> each.liveness.idleNanos(now)));
                victim.engine.context.tally.increment(FragrepCounter.CONNECTIONS_EVICTED);
                victim.liveness.end(Ending.EVICTED, now);
                table.retire(victim, now);
            }
        }
        return hasRoom(party);
    }

    private boolean hasRoom(Party party) {
        return all.size() < limit && !isOverShare(party);
    }

    /** One IP address may open half of the connections. */
    private boolean isOverShare(Party party) {
        return accepted && !party.isKey && of(party).size() >= (limit + 1) / 2;
    }
}
