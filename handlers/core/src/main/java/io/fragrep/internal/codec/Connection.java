package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.common.Peer;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.internal.codec.seal.Keys;
import io.fragrep.internal.codec.send.Lane;
import io.fragrep.internal.codec.send.Outbound;
import io.fragrep.internal.codec.send.Write;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Notice;
import io.fragrep.internal.wire.Report;
import io.fragrep.message.PeerMovedEvent;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.PathStatus;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * All that we have to do with one peer, in both directions, through moves and renewals of keys. It owns the keys, the
 * sending half with its path, the flows that come in, and their inbox. {@link Identity} says who the peer is,
 * {@link Liveness} whether it is alive, and {@link Whereabouts} where it is. The methods below follow a message's way.
 */
public final class Connection extends Actor implements Peer, Inbound.Owner {
    /** A turn is one segmented write, so that busy peers alternate. */
    private static final int TURN_BYTES = 62_000;

    /** After so many timeouts, the address that the peer was last heard from is worth a try. */
    private static final int TIMEOUTS_BEFORE_MOVING = 2;

    /** Nothing tells a connection that others have freed memory, or that another's peer has not moved after all. */
    private static final long LOOK_AGAIN = MILLISECONDS.toNanos(50);

    public final Outlet outlet;

    final Identity who;
    final Liveness liveness;
    final Whereabouts whereabouts;

    /** Mostly one. An older peer starts another after a pause, and a sender to a group has one for each group. */
    final List<Inbound> flows = new ArrayList<>(1);

    /** It starts with the first write. */
    @Nullable
    Outbound outbound;

    /** The list that it is in, or null once it has left the table. */
    @Nullable
    Places places;

    /** Whether another connection's peer may have moved to this address, and so may take over what is written here. */
    boolean waitsForMove;

    boolean unflushed;

    private final Context context;
    private final Party party;

    private long handshakeAt;

    Connection(
            Engine engine,
            long id,
            Identity.Origin origin,
            InetSocketAddress address,
            Party party,
            @Nullable Secret secret,
            long now) {
        super(engine);

        this.party = party;
        context = engine.context;
        who = new Identity(this, id, origin, secret, now);
        outlet = new Outlet(this);
        liveness = new Liveness(this, now);
        whereabouts = new Whereabouts(this, address, now);
    }

    // Sending: accept and queue, then in each turn repair, cut, pace and add parity. The outbox goes to the socket.

    /** Queues a message and takes over its payload, if there is memory for it. */
    boolean accept(Write write, long now) {
        if (outlet.child == null && !isSending() && liveness.silenceNanos(now) > context.settings.deadlineNanos()) {
            who.writesUnasked = who.speaksVersion3();
        }
        liveness.onWrite(now);
        return startSending(now).accept(write, now);
    }

    public void flush() {
        if (outbound != null) {
            outbound.backlog.flush();
            wake();
        }
    }

    @Override
    boolean takeTurn(long now) {
        boolean greets = whereabouts.pollGreeting(now);
        for (int i = 0; i < flows.size(); i++) {
            if ((flows.get(i).service(now) || greets) && !isClosed()) {
                whereabouts.prove(flows.get(i), now);
                if (outbound == null || outbound.isWritable()) {
                    engine.sendMemory.onCaller(now);
                }
            }
        }
        boolean hadMessages = isSending();
        boolean more = outbound != null && send(outbound, outbound.path, now);
        liveness.onTurn(now);
        if (who.keys != null) {
            tendKeys(who.keys, hadMessages, now);
        }
        outlet.onTurn();
        return more;
    }

    private boolean send(Outbound out, Path path, long now) {
        waitsForMove = waitsForMove && engine.table.askClaimant(address(), now);
        try {
            out.startTurn(!waitsForMove && (!isSending() || canSeal(now)), now);
            int turnEnd = context.outbox.bytes() + TURN_BYTES;
            while (context.outbox.bytes() < turnEnd) {
                boolean allowed = path.allowance() > 0;
                if (out.addParity(now) || (allowed && out.repair(now))) {
                    continue;
                }
                Lane lane = allowed ? out.nextLane(now) : null;
                if (lane != null) {
                    out.send(out.cut(lane, now), now);
                } else if (!out.closeGroup(now)) {
                    break;
                }
            }
            return out.endTurn(now);
        } finally {
            out.account(now);
        }
    }

    private void tendKeys(Keys own, boolean hadMessages, long now) {
        Path path = outbound == null ? null : outbound.path;
        boolean awaitsReport = path != null && (path.answers ? outbound().awaitsReport() : hadMessages);
        if (liveness.isAsking() || awaitsReport) {
            own.expectAnswer(2 * roundTripNanos(), now);
        }
        boolean needed =
                liveness.isAsking() || ((hadMessages || awaitsReport) && (!isClosed() || liveness.awaitsSuccessor()));

        boolean doubtful = own.isOpen(now) && !hasAnswered();
        long next = needed ? own.tend(doubtful, now + Engine.FAR, now) : now + Engine.FAR;
        handshakeAt = liveness.isAsking() || isSending() ? next : now + Engine.FAR;
    }

    // Receiving: a flow assembles and delivers to the inbox, and reports in the next turn.

    @Override
    public Notice admit(Inbound flow, long now) {
        if (isClosed()) {
            return engine.newcomers.admit(flow, this, now);
        }
        if (liveness.state() == Liveness.State.OPENING) {
            // A write has begun another life, and a flow of the last goes on.
            liveness.appear(now);
        }
        if (!engine.table.holdsAddress(this) && liveness.state() == Liveness.State.OPEN) {
            whereabouts.takeAddress();
            liveness.onAddressTaken();
        }
        return Notice.OPEN;
    }

    @Override
    public void onHeard(Inbound flow, long now) {
        who.writesUnasked &= isClosed();
        if (flow.isBound() && flow.key.source() == source()) {
            who.onConfirmed();
        }
        seen(flow.from().address(), flow.key.source(), false, now);
    }

    @Override
    public boolean isProven(Inbound flow) {
        return whereabouts.isProven(flow.from().address());
    }

    @Override
    public Inbox inbox() {
        return outlet.inbox;
    }

    /** Tells whether a flow speaks for the peer. One that was only joined by its address may be forged. */
    boolean isPeers(Inbound flow) {
        return who.keys != null
                || flow.key.source() == who.id
                || (Identity.processOf(flow.key.source()) == who.process
                        && (outbound == null || !outbound.path.hasAnswered()));
    }

    /** Takes a ping that names this connection, by the id of either end. */
    void onPing(long source, Notice notice, InetSocketAddress from, long now) {
        if (notice.endsConnection()) {
            onPeersClose(Ending.of(notice), now);
            return;
        }
        if (source == source()) {
            who.onConfirmed();
        }
        seen(from, source, false, now);
        if (!isClosed()) {
            whereabouts.onPing(now);
        }
    }

    private void seen(InetSocketAddress from, long source, boolean isReport, long now) {
        if (!isClosed()) {
            liveness.onHeard(now);
            whereabouts.onSeen(from, source, isReport, now);
        }
        wake();
    }

    // What comes back: reports confirm messages, find losses and bring credit.

    void onReport(Report report, InetSocketAddress from, long now) {
        boolean wasWaiting = liveness.awaitsSuccessor();
        outbound().onReport(report, now);
        answered(wasWaiting, now);
        seen(from, source(), true, now);
    }

    /** Takes the answer to one of the path's probes. */
    void onProbeAnswered(int word, long now) {
        if (!isClosed() || liveness.awaitsSuccessor()) {
            outbound().onAnswer(ControlMessage.probeLength(word), ControlMessage.commonVersion(word), now);
            answered(true, now);
        }
    }

    private void answered(boolean mayReopen, long now) {
        Path path = outbound().path;
        path.probeMtu(now);
        if (path.state() == Path.State.ANSWERING && isClosed() && mayReopen && liveness.mayReopen()) {
            engine.table.reopen(this, now);
        }
        if (path.state() == Path.State.ANSWERING) {
            liveness.appear(now);
        }
        wake();
    }

    void onPingAnswered(long token, Notice notice, long now) {
        whereabouts.onAnswer(token, notice, now);
        for (Inbound flow : flows) {
            if (isProven(flow)) {
                flow.onProven(now);
            }
        }
        wake();
    }

    /** The peer has answered a ping, and has not denied the connection. */
    void onAlive(Notice notice, long now) {
        if (notice == Notice.OPEN) {
            who.onConfirmed();
        } else if (notice == Notice.NONE) {
            who.onOlderPeer();
        }
        if (isGone()) {
            outbound().onAnswer(ControlMessage.MIN_PACKET, ControlMessage.CREDIT_VERSION, now);
        }
    }

    void onRefusal(Notice notice, int maxMessageSize, long now) {
        if (notice == Notice.TOO_LARGE) {
            String why = "the peer's maxMessageSize is " + maxMessageSize;
            outbound().backlog.giveUpOver(Math.max(0, maxMessageSize), UndeliveredReason.TOO_LARGE, why);
        } else if (notice.endsConnection() && (notice != Notice.UNKNOWN || isBound())) {
            onPeersClose(Ending.of(notice), now);
        }
        wake();
    }

    /** A peer that closes repeats its last report if it is asked, which a retry does. */
    void onPeersClose(Ending why, long now) {
        boolean isNews = outbound != null && !hasPeerLeft() && why != Ending.RESET;
        if (why != Ending.RESET) {
            flows.forEach(Inbound::onGoodbye);
        }
        if (isNews) {
            outbound().path.onGoodbye();
        }
        liveness.end(why, now);
        if (isNews && outbound != null && outbound.backlog.hasPackets()) {
            outbound.retry(now);
        }
    }

    // Keys.

    /** Our handshake has been answered after so long. What waited for it may leave. */
    void onHandshake(long delay, long now) {
        if (outbound != null) {
            Path path = outbound.path;
            path.onHandshake(delay);
            if (hasPeerLeft()) {
                // A codec that is closing still shakes hands, but answers no probe.
                path.probe(ControlMessage.MIN_PACKET);
            } else if (path.isGone() || path.isInDoubt()) {
                outbound.onAnswer(ControlMessage.MIN_PACKET, ControlMessage.CREDIT_VERSION, now);
            }
        }
        wake();
    }

    boolean canSeal(long now) {
        return who.keys == null || who.keys.isOpen(now);
    }

    @Override
    public boolean awaitsHandshake() {
        return who.keys != null && who.keys.awaitsHandshake();
    }

    @Override
    public @Nullable Keys seal() {
        return who.keys;
    }

    // Time.

    @Override
    void onTime(long now) {
        if (outbound == null) {
            return;
        }
        Path path = outbound.path;
        int unanswered = path.unanswered();
        Path.State before = path.state();
        outbound.onTime(now);
        if (path.unanswered() > unanswered && path.unanswered() >= TIMEOUTS_BEFORE_MOVING) {
            whereabouts.askCandidate(now);
        }
        if (path.state() != before) {
            liveness.onLost();
            whereabouts.follow(now);
        }
    }

    @Override
    long nextDeadline(long latest, long now) {
        long next = liveness.nextDeadline(outbound == null ? latest : outbound.nextDeadline(latest), now);
        next = whereabouts.nextDeadline(next);
        for (int i = 0; i < flows.size(); i++) {
            next = flows.get(i).nextDeadline(next, now);
        }
        if (waitsForMove || outlet.awaitsMemory()) {
            next = Deadlines.earlier(next, now + LOOK_AGAIN);
        }
        return who.keys == null ? next : Deadlines.earlier(next, handshakeAt);
    }

    /** The best guess at how long an answer takes, or 0. */
    long roundTripNanos() {
        return outbound != null && outbound.path.roundTrip.smoothed() > 0
                ? outbound.path.roundTrip.timeout()
                : who.keys != null ? who.keys.delay() : whereabouts.here().delay;
    }

    // What follows from a change of state or place.

    /** Another connection has come from this one's address, so somebody is there. */
    void onSignOfLife(long now) {
        if (who.keys != null) {
            who.keys.hurry(now);
        }
        // A child waits for the peer's own answer, which binds it to one process.
        if (engine.children == null) {
            liveness.appear(now);
        }
        wake();
    }

    /** The peer has proved a new address. What was written there while it did so goes first to this connection. */
    void onMoved(InetSocketAddress from, @Nullable Connection waiting, long now) {
        if (outbound != null) {
            outbound.path.onMoved(from.getAddress(), now);
            outbound.retry(now);
        }
        if (waiting != null && waiting.outbound != null) {
            startSending(now).takeOver(waiting.outbound);
            waiting.liveness.end(Ending.FORGOTTEN, now);
        }
        PeerMovedEvent event = new PeerMovedEvent(name(), from, address());
        context.events.fire(event);
        outlet.tellChild(event);
    }

    void onEnded(Ending why, boolean givesUp, long now) {
        flows.forEach(Inbound::releaseHeld);
        if (outbound != null && givesUp) {
            outbound.backlog.giveUpOver(-1, why.reason, why.why);
            outbound.account(now);
        }
        outlet.onEnded(why);
        waitsForMove = false;

        wake();
    }

    void stopSending(Ending why) {
        if (outbound != null) {
            outbound.close(why.reason, why.why);
            engine.table.dropToken(outbound.path.token, this);
            outbound = null;
        }
    }

    /** Ends the connection once its messages are confirmed, or the linger is over. */
    public void close(long now) {
        flush();
        liveness.close(now);
        wake();
    }

    public PathStatus status(long now) {
        return startSending(now).status();
    }

    // Facts.

    @Override
    public long source() {
        return who.keys == null ? who.id : 0;
    }

    @Override
    public InetSocketAddress name() {
        return whereabouts.name();
    }

    @Override
    public InetSocketAddress address() {
        return whereabouts.here().to.address();
    }

    @Override
    public Party party() {
        return party;
    }

    @Override
    public boolean isBound() {
        return who.isAccepted() || (outlet.child != null && who.isEstablished());
    }

    boolean isClosed() {
        return liveness.state() == Liveness.State.CLOSED;
    }

    /** Tells whether a message is unconfirmed. */
    boolean isSending() {
        return outbound != null && !outbound.backlog.isEmpty();
    }

    /** Tells whether the path gets only probes. */
    boolean isGone() {
        return outbound != null && outbound.path.isGone();
    }

    /** False for an address that came on a datagram, which may be forged, until it has answered anything. */
    boolean hasAnswered() {
        return who.origin == Identity.Origin.DIALLED
                || whereabouts.here().answer != null
                || (outbound != null && outbound.path.hasAnswered());
    }

    boolean hasPeerLeft() {
        return outbound != null && outbound.path.state() == Path.State.CLOSED;
    }

    /** Tells whether no datagram of any flow has come for so long. */
    boolean isQuiet(long nanos, long now) {
        return flows.stream().allMatch(flow -> now - flow.lastSeenAt() > nanos);
    }

    @Override
    public void tell(Object event) {
        if (outlet.child == null) {
            context.events.fire(event);
        }
        outlet.tellChild(event);
    }

    Outbound outbound() {
        return Objects.requireNonNull(outbound);
    }

    private Outbound startSending(long now) {
        if (outbound == null) {
            boolean answers = context.settings.repair() && !engine.isGroup(address());
            Path path = new Path(context, this, engine.table.newToken(this), answers, now);
            if (!flows.isEmpty() || whereabouts.here().answer != null) {
                path.markKnown();
            }
            if (who.keys != null) {
                path.onHandshake(who.keys.isOpen(now) ? who.keys.delay() : Keys.ATTEMPT_LIFETIME);
            }
            outbound = new Outbound(context, engine.sendMemory, engine.builder, path, now);
        }
        return outbound;
    }
}
