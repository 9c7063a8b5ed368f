package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.seal.Session;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.Notice;
import java.net.InetSocketAddress;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Finds out which connection a new flow, session or ping belongs to, and whether it is a restart of the peer
 * that was at its address. A peer of version 3 names its connection by its id, or with a key by its session. An older
 * peer cannot, and is joined by its address, here and nowhere else.
 */
final class Newcomers {
    /** An older peer starts a new flow after a pause of a minute. One that comes sooner is from a new process. */
    private static final long MIN_PAUSE_BETWEEN_FLOWS = SECONDS.toNanos(55);

    /**
     * What a datagram says of its sender.
     *
     * @param flow null for a ping
     */
    private record Claim(
            Outbox.To from,
            @Nullable Session session,
            long source,
            boolean bound,
            @Nullable Inbound flow) {
        static Claim of(Arrival datagram) {
            return new Claim(datagram.from, sessionOf(datagram.from), datagram.source, datagram.isBound(), null);
        }

        long id() {
            return session == null ? source : session.terms.connection();
        }

        long process() {
            return session == null ? Identity.processOf(source) : session.terms.process();
        }

        @Nullable
        Secret secret() {
            return session == null ? null : session.terms.secret();
        }

        /** Tells whether its handshake has shown that its sender is at this address. */
        boolean isProven() {
            return session != null && session.wasAnsweredOnlyAt(from.address());
        }

        /** Without a key, a flow that wants no reports may be one to a group. It says nothing of its sender's connections. */
        boolean isOverheard() {
            return session == null && flow != null && !flow.isRepaired();
        }
    }

    private final Engine engine;
    private final ConnectionTable table;
    private final ConnectionIds ids;

    Newcomers(Engine engine) {
        this.engine = engine;
        table = engine.table;
        ids = new ConnectionIds(engine.context.random);
    }

    static @Nullable Session sessionOf(Outbox.To from) {
        return from.seal() instanceof Session session ? session : null;
    }

    /** Returns the connection for writes to an address, which may be new; or null if there is no place for one. */
    @Nullable
    Connection forWriting(InetSocketAddress address, @Nullable Secret secret, long now) {
        Connection holder = table.at(address);
        if (holder != null && holder.liveness.takesWrites() && holder.who.secret() == secret) {
            return !holder.isClosed() || holder.isSending() || table.reopen(holder, now) ? holder : null;
        }
        Connection claimant = table.claimant(address, now);
        if (claimant != null && secret != null && claimant.who.secret() == secret && claimant.liveness.takesWrites()) {
            // Wherever it turns out to be, only the holder of its sessions can read it.
            return claimant;
        }
        Connection dialled = table.add(ids.next(), Identity.Origin.DIALLED, address, secret, now);
        if (dialled != null) {
            dialled.waitsForMove = claimant != null && secret == null;
            dialled.whereabouts.takeAddress();
        }
        return dialled;
    }

    /** Returns the connection that a datagram names, if we have it. */
    @Nullable
    Connection namedBy(Arrival datagram) {
        return named(Claim.of(datagram));
    }

    /** Tells whether a bound datagram may start a flow: its connection is one that we have, or have only forgotten. */
    boolean expects(Arrival datagram) {
        Claim claim = Claim.of(datagram);
        return named(claim) != null || ids.isOurs(claim.id());
    }

    /** Gives a session that the peer began to its connection, if there is one yet. An older peer's datagram may show which. */
    void place(Session session, Arrival datagram, @Nullable Connection addressee, boolean mayStartFlow, long now) {
        Connection connection = namedBy(datagram);
        if (connection == null && session.terms.process() == 0) {
            connection =
                    addressee != null || mayStartFlow || !Claim.of(datagram).isProven()
                            ? addressee
                            : holderOf(datagram.from.address());
        }
        if (connection != null && connection.who.secret() == session.terms.secret()) {
            connection.who.adopt(session, now);
        }
    }

    /** Takes a ping that asks for a connection. */
    Notice open(Arrival ping, long now) {
        return admit(Claim.of(ping), null, now);
    }

    /** Takes a flow whose packet has passed its checks: a stranger's, or that of a connection that has closed. */
    Notice admit(Inbound flow, @Nullable Connection closed, long now) {
        return admit(
                new Claim(flow.from(), sessionOf(flow.from()), flow.key.source(), flow.isBound(), flow), closed, now);
    }

    /** Lets a newcomer appear. It gets its address unless a living connection is there, which it then stands beside. */
    void seat(Connection newcomer, long now) {
        Connection holder = holderOf(newcomer.address());
        if (holder == null && newcomer.who.keys != null && !newcomer.hasAnswered()) {
            newcomer.whereabouts.askForAddress(now);
        } else if (holder == null || holder.isClosed() || holder == newcomer) {
            newcomer.whereabouts.takeAddress();
        } else if (holder.liveness.state() == Liveness.State.OPENING && !holder.who.isAccepted()) {
            // Both ends have dialled at once.
            holder.onSignOfLife(now);
        }
        newcomer.liveness.appear(now);
        newcomer.wake();
    }

    private Notice admit(Claim claim, @Nullable Connection closed, long now) {
        Inbound newFlow = closed == null ? claim.flow : null;
        Connection connection = closed != null ? closed : named(claim);
        if (connection == null && claim.bound && !ids.isOurs(claim.id())) {
            return Notice.UNKNOWN;
        }
        if (engine.isLeaving()) {
            return Notice.LEAVING;
        }
        if (connection == null) {
            connection = joinedByAddress(claim, now);
        } else if (newFlow != null && isNewProcess(connection, claim, newFlow, now)) {
            connection.liveness.end(Ending.RESET, now);
        }
        boolean opens = connection == null || connection.isClosed();
        if (connection == null) {
            connection = accept(claim, now);
        } else if (opens && (!connection.liveness.mayReopen() || (claim.bound && connection.who.isAccepted()))) {
            return connection.liveness.notice();
        } else if (opens && !table.reopen(connection, now)) {
            return Notice.FULL;
        } else if (opens && connection.who.isAccepted()) {
            connection.whereabouts.restartAt(claim.from.address(), now);
        }
        if (connection == null) {
            return Notice.FULL;
        }
        if (claim.session != null && claim.session.owner() == null) {
            connection.who.adopt(claim.session, now);
        }
        if (opens && claim.isProven() && connection.whereabouts.here().isFor(claim.from.address())) {
            connection.whereabouts.here().onAnswer(Notice.NONE, now);
        }
        boolean taken = newFlow == null || table.addFlow(connection, newFlow, now);
        if (claim.session == null && connection.who.process == 0 && !claim.isOverheard()) {
            connection.who.process = newFlow != null && isReply(connection, claim)
                    ? Identity.processOf(newFlow.key.token())
                    : claim.process();
        }
        if (connection.outbound != null) {
            connection.outbound.path.markKnown();
        }
        Connection incumbent = opens && connection.who.isAccepted() ? incumbentOf(connection) : null;
        if (incumbent != null) {
            incumbent.liveness.challenge(connection, now);
        } else if (opens) {
            seat(connection, now);
        } else {
            connection.liveness.appear(now);
        }
        return taken ? Notice.OPEN : Notice.FULL;
    }

    private @Nullable Connection accept(Claim claim, long now) {
        boolean ownId = claim.isOverheard() || (claim.session != null && claim.id() == 0);

        Identity.Origin origin = claim.isOverheard()
                ? Identity.Origin.OVERHEARD
                : claim.bound ? Identity.Origin.RECALLED : Identity.Origin.ACCEPTED;
        return table.add(ownId ? ids.next() : claim.id(), origin, claim.from.address(), claim.secret(), now);
    }

    /** An older peer shows the same id to all its peers, so from any other address that id proves nothing. */
    private @Nullable Connection named(Claim claim) {
        if (claim.session != null && claim.session.owner() instanceof Identity owner) {
            return owner.connection;
        }
        Connection connection = table.withId(claim.id());
        if (connection == null || connection.who.secret() != claim.secret()) {
            return null;
        }
        boolean onlyThePeerKnows = connection.who.id == claim.id()
                && (connection.who.origin != Identity.Origin.ACCEPTED
                        || (!connection.who.isOlderPeer() && (claim.bound || claim.flow == null)));
        return claim.session != null
                        || onlyThePeerKnows
                        || connection.whereabouts.here().isFor(claim.from.address())
                ? connection
                : null;
    }

    /** Returns the connection at a newcomer's address if it is the newcomer's too. Ends it if the newcomer has replaced it. */
    private @Nullable Connection joinedByAddress(Claim claim, long now) {
        Connection holder = holderOf(claim.from.address());
        if (holder == null) {
            return null;
        }
        if (isReplaced(holder, claim, now)) {
            holder.liveness.end(Ending.RESET, now);
        }
        boolean mayBeOlder =
                claim.flow != null && !holder.who.speaksVersion3() && (claim.session == null || claim.process() == 0);
        boolean joins = ((mayBeOlder && (claim.session == null || claim.isProven())) || claim.isOverheard())
                && holder.who.secret() == claim.secret();
        return joins && holder.liveness.takesWrites() ? holder : null;
    }

    /** The connection whose peer is at an address. That of an older server may answer from one that we did not dial. */
    private @Nullable Connection holderOf(InetSocketAddress address) {
        Connection holder = table.at(address);
        if (holder != null && holder.whereabouts.here().isFor(address)) {
            return holder;
        }
        Connection claimant = table.lastClaimant(address);
        return claimant != null && !claimant.who.isAccepted() && claimant.whereabouts.hasReportedFromCandidate()
                ? claimant
                : null;
    }

    /**
     * Without a key anybody can forge a newcomer. So a peer that can be asked is not replaced on a newcomer's word, if
     * that would close a child or give up a message. With a key, the newcomer must have shaken hands from that address.
     */
    private static boolean isReplaced(Connection holder, Claim claim, long now) {
        if (claim.session == null) {
            boolean differs = holder.who.process != 0
                    ? holder.who.process != claim.process()
                    : claim.flow == null && holder.who.isOlderPeer();
            boolean hasStake = holder.outlet.child != null
                    || holder.isSending()
                    || !holder.who.isAccepted()
                    || claim.flow == null
                    || holder.flows.stream().anyMatch(Inbound::isInMidMessage);
            return differs && !(holder.who.speaksVersion3() && hasStake) && !claim.isOverheard();
        }
        return claim.isProven()
                && ((holder.who.hasShakenHands() && holder.who.process != claim.process())
                        || (claim.flow != null && isNewProcess(holder, claim, claim.flow, now)));
    }

    /** Tells whether a connection's new flow shows that its peer has lost the connection, and begun again. */
    private static boolean isNewProcess(Connection connection, Claim claim, Inbound flow, long now) {
        if (claim.session == null) {
            return isReply(connection, claim)
                    && connection.who.speaksVersion3()
                    && connection.who.process != 0
                    && connection.who.process != Identity.processOf(flow.key.token());
        }
        return claim.process() == 0
                && connection.flows.stream()
                        .anyMatch(other -> other.isRepaired()
                                && now - other.lastSeenAt() < MIN_PAUSE_BETWEEN_FLOWS
                                && other.from().seal() != claim.session);
    }

    private static boolean isReply(Connection connection, Claim claim) {
        return !connection.who.isAccepted() && connection.who.id == claim.id();
    }

    /**
     * Returns the connection that a newcomer may be a restart of: the one at its address, or else the only other one under
     * its key. The newcomer waits until that has answered a ping or has ended, so that the old ends before the new appears.
     */
    private @Nullable Connection incumbentOf(Connection newcomer) {
        Connection holder = holderOf(newcomer.address());
        if (holder != null && holder != newcomer && !holder.isClosed()) {
            boolean canBeAsked = holder.who.hasShakenHands()
                    ? holder.who.isEstablished() || holder.who.process != newcomer.who.process
                    : holder.who.speaksVersion3();
            return canBeAsked ? holder : null;
        }
        Set<Connection> ofKey = newcomer.party().isKey ? table.accepted.of(newcomer.party()) : Set.of();
        return ofKey.size() != 2
                ? null
                : ofKey.stream()
                        .filter(other -> other != newcomer && !other.isClosed())
                        .filter(other -> other.who.process == 0 || other.who.process != newcomer.who.process)
                        .findAny()
                        .orElse(null);
    }
}
