package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.Notice;
import io.fragrep.message.PeerEvent;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Whether a connection's peer is alive. It keeps the connection's state, tells the application of each change, and pings
 * the peer when there is a reason to ask.
 *
 * <pre>
 * OPENING --heard--&gt; OPEN &lt;--heard / ignores our messages--&gt; SILENT
 *    any of these --close()--&gt; CLOSING --all confirmed--&gt; CLOSED &lt;--any other {@link Ending}
 * </pre>
 *
 * A closed connection remembers what it has delivered. Unless the end is <i>final</i>, the peer may still believe in
 * it, and opens it again by sending more.
 */
final class Liveness {
    enum State {
        OPENING,
        OPEN,
        SILENT,
        CLOSING,
        CLOSED
    }

    /** Why we ping, and the first and the longest interval at which an unanswered ping is repeated. */
    private enum Question {
        /** Will you open a connection? */
        DIAL(250, 3000),
        /** Are you still there, after a long silence? */
        KEEPALIVE(1000, 3000),
        /** Are you still there, or is this newcomer your successor? */
        CHALLENGE(20, 100);

        final long first;
        final long longest;

        Question(int firstMillis, int longestMillis) {
            first = MILLISECONDS.toNanos(firstMillis);
            longest = MILLISECONDS.toNanos(longestMillis);
        }
    }

    /** For so long after its end, a connection still takes the last reports and answers goodbyes. */
    private static final long DRAIN = SECONDS.toNanos(1);

    /** An address that has never answered may be a forged one, and gets no more pings than this. */
    private static final int MAX_UNPROVEN_PINGS = 10;

    private static final long MIN_PATIENCE = MILLISECONDS.toNanos(500);
    private static final long MAX_PATIENCE = SECONDS.toNanos(10);

    private final Connection owner;
    private final Engine engine;

    private State state = State.OPENING;

    /** When the peer was last heard from or written to. Once closed, when that was. */
    private long usedAt;

    private long heardAt;

    /** What the codec's own channel was last told. Of two connections at one address, only one tells it anything. */
    private PeerEvent.@Nullable Kind told;

    private boolean speaks = true;

    private @Nullable Question question;
    private long askAt;
    private long interval;
    private long answerBy;

    /** The newcomers that wait for the answer to a challenge; and whether this is one that waits. */
    private List<Connection> rivals = List.of();

    private boolean held;

    private Ending ending = Ending.FORGOTTEN;
    private boolean isFinal;
    private boolean draining;
    private long closeAt;
    private @Nullable Farewell farewell;

    Liveness(Connection owner, long now) {
        this.owner = owner;
        engine = owner.engine;
        usedAt = heardAt = now;
    }

    State state() {
        return state;
    }

    long idleNanos(long now) {
        return now - usedAt;
    }

    long silenceNanos(long now) {
        return now - heardAt;
    }

    /** What a ping or a message from the peer is answered with. */
    Notice notice() {
        return state != State.CLOSED || awaitsSuccessor() ? Notice.OPEN : ending.notice;
    }

    /** Tells whether the peer has gone, and messages wait for whatever starts at its address. */
    boolean awaitsSuccessor() {
        return state == State.CLOSED && !isFinal && !owner.who.isAccepted() && owner.isSending();
    }

    boolean mayReopen() {
        return !isFinal && farewell == null && !engine.isLeaving();
    }

    /** An older peer cannot be told of an end, and stays with its address. So writes there go on in this connection. */
    boolean takesWrites() {
        if (state != State.CLOSED) {
            return state != State.CLOSING;
        }
        boolean isOlder = ending.isOurChoice() ? owner.who.isOlderPeer() : !owner.who.speaksVersion3();
        return awaitsSuccessor()
                || (isOlder && !isFinal && owner.who.origin != Identity.Origin.ACCEPTED && ending != Ending.PEER_LEFT);
    }

    boolean isAsking() {
        return question != null || isSayingFarewell();
    }

    boolean isSayingFarewell() {
        return farewell != null;
    }

    /** How long a peer that is there needs to answer a few pings. */
    long patience() {
        return Math.max(MIN_PATIENCE, Math.min(MAX_PATIENCE, 3 * owner.roundTripNanos()));
    }

    // Signs of life.

    void onWrite(long now) {
        usedAt = now;
    }

    /** Anything has come from the peer. */
    void onHeard(long now) {
        usedAt = heardAt = now;
        question = question == Question.KEEPALIVE ? null : question;
    }

    /** The peer has sent a message or an answer, for the first time or after it was lost. */
    void appear(long now) {
        if (held || (state != State.OPENING && state != State.SILENT)) {
            return;
        }
        speaks = told != null || engine.table.at(owner.address()) == owner;
        state = State.OPEN;
        announce(PeerEvent.Kind.APPEARED);
        owner.outlet.onAppeared(now);
    }

    /** The connection that had our address has gone, so this one now speaks for the peer there. */
    void onAddressTaken() {
        speaks = true;
        announce(PeerEvent.Kind.APPEARED);
    }

    /** Takes the answer to a ping of the peer's present address. */
    void onAnswer(Notice notice, long now) {
        if (farewell != null && notice != Notice.OPEN) {
            farewell.onAnswer();
            isFinal |= notice != Notice.NONE;
        }
        if (state == State.CLOSED) {
            return;
        }
        if (notice == Notice.NONE
                ? owner.who.speaksVersion3()
                : notice == Notice.UNKNOWN && owner.who.isEstablished()) {
            end(Ending.RESET, now);
        } else if (notice.endsConnection() && notice != Notice.UNKNOWN) {
            end(Ending.of(notice), now);
        } else {
            owner.onAlive(notice, now);
            onHeard(now);
            question = null;
            appear(now);
            releaseRivals(now);
        }
    }

    /** Asks the peer to open the connection, although there may be no message for it yet. */
    void dial(long timeout, long now) {
        ask(Question.DIAL, timeout, now);
    }

    /** Makes a newcomer wait until this connection's peer has answered a ping, or has failed to. */
    void challenge(Connection newcomer, long now) {
        if (rivals.isEmpty()) {
            rivals = new ArrayList<>(1);
            // A newcomer at another address may just as well be a second holder of the key.
            ask(Question.CHALLENGE, (owner.whereabouts.here().isFor(newcomer.address()) ? 1 : 2) * patience(), now);
        }
        rivals.add(newcomer);
        newcomer.liveness.held = true;
    }

    // Ends.

    /** Ends the connection when its messages are confirmed. It does not wait for a peer that is already lost. */
    void close(long now) {
        if (state != State.CLOSING && state != State.CLOSED) {
            closeAt = now + (state == State.SILENT ? 0 : engine.context.settings.lingerNanos());
            state = State.CLOSING;
        }
    }

    void end(Ending why, long now) {
        if (state == State.CLOSED && (isFinal || why.isOneSided() || why == Ending.PEER_LEFT)) {
            return;
        }
        if (held) {
            // Its messages are confirmed, so they must be read.
            held = false;
            appear(now);
        }
        boolean wasOpen = state != State.CLOSED;
        boolean hadChild = owner.outlet.child != null;
        // What was written to an address, and not to a process, is for whatever starts there next.
        boolean keepsMessages =
                !owner.who.isAccepted() && !hadChild && (why == Ending.PEER_LEFT || why == Ending.RESET);
        boolean olderPeerMayGoOn = why.isOurChoice() && !owner.who.speaksVersion3();
        boolean answerable = state != State.SILENT;
        boolean isFailedDial = hadChild && state == State.OPENING;
        isFinal = !keepsMessages
                && !olderPeerMayGoOn
                && (!why.isOneSided() || (!owner.who.isAccepted() && (owner.isBound() || isFailedDial)));
        state = State.CLOSED;
        ending = why;
        question = null;
        draining = true;
        usedAt = now;
        closeAt = now + DRAIN;
        if (told != null && !engine.isLeaving() && why != Ending.FORGOTTEN) {
            announce(PeerEvent.Kind.CLOSED);
        }
        told = null;
        if (wasOpen && why.isOurChoice()) {
            farewell = new Farewell(owner, why, hadChild && answerable, now);
            farewell = farewell.sayIfDue(now) ? null : farewell;
        }
        // The peer's last report may still confirm what it was sent.
        boolean awaitsReport = !hadChild && (why == Ending.PEER_LEFT || why == Ending.CLOSED_BY_PEER);
        owner.onEnded(why, !keepsMessages && !awaitsReport, now);
        // A forged restart must not free a place, or it could push out the memory of what was delivered.
        if (!keepsMessages && (owner.who.keys != null || !why.isOneSided() || why == Ending.FORGOTTEN)) {
            engine.table.retire(owner, now);
        }
        releaseRivals(now);
    }

    /** Starts another life, in which the peer is yet to appear. */
    void reopen(long now) {
        if (owner.who.isAccepted() || (ending != Ending.PEER_LEFT && ending != Ending.RESET)) {
            owner.stopSending(ending);
        }
        owner.who.onReopened();
        state = State.OPENING;
        draining = false;
        farewell = null;
        usedAt = heardAt = now;
    }

    /** The connection is leaving the table. */
    void stop() {
        draining = false;
        farewell = null;
    }

    // Time.

    void onTurn(long now) {
        if (farewell != null && farewell.sayIfDue(now)) {
            farewell = null;
        }
        if (draining && farewell == null && now - closeAt >= 0) {
            draining = false;
            if (owner.who.isAccepted() || isFinal || engine.table.isRetired(owner)) {
                owner.stopSending(ending);
                owner.who.dropKeys();
            }
        }
        if (state == State.CLOSING && (!owner.isSending() || now - closeAt >= 0)) {
            end(Ending.CLOSED_HERE, now);
        }
        Child.Source times = engine.children;
        if (question == null && owner.outlet.child != null && times != null && now - keepaliveAt(times) >= 0) {
            // Counted from the first ping, so that a pause of our own process ends no connection.
            ask(Question.KEEPALIVE, times.timeoutNanos() - (keepaliveAt(times) - heardAt), now);
        }
        if (question != null && now - answerBy >= 0) {
            onNoAnswer(now);
        } else if (question != null && now - askAt >= 0 && owner.canSeal(now)) {
            Ping ping = owner.whereabouts.here();
            if (owner.hasAnswered() || ping.unanswered() < MAX_UNPROVEN_PINGS) {
                ping.send(owner.source(), question == Question.DIAL ? Notice.OPEN : Notice.NONE, now);
            }
            owner.whereabouts.askCandidate(now);
            askAt = now + interval;
            interval = Math.min(2 * interval, question.longest);
        }
    }

    /** The path has given up waiting for reports. */
    void onLost() {
        if (state == State.OPENING || state == State.OPEN) {
            state = State.SILENT;
            announce(PeerEvent.Kind.LOST);
        }
    }

    long nextDeadline(long latest, long now) {
        long next = farewell != null
                ? Deadlines.earlier(latest, farewell.nextDeadline(now))
                : draining || state == State.CLOSING ? Deadlines.earlier(latest, closeAt) : latest;
        if (question != null) {
            return Deadlines.earlier(next, owner.canSeal(now) ? Deadlines.earlier(askAt, answerBy) : answerBy);
        }
        return owner.outlet.child == null || engine.children == null
                ? next
                : Deadlines.earlier(next, keepaliveAt(engine.children));
    }

    /** Each end waits a little longer than it must, by an amount of its own. So only one pings, and crowds spread out. */
    private long keepaliveAt(Child.Source times) {
        long spread = Math.min(times.keepaliveNanos(), times.timeoutNanos() - times.keepaliveNanos()) / 32;
        return heardAt
                + times.keepaliveNanos()
                + spread * ((owner.who.id & 0xFF) + (owner.who.origin == Identity.Origin.ACCEPTED ? 256 : 0)) / 256;
    }

    private void ask(Question what, long timeout, long now) {
        owner.whereabouts.here().cancel();
        question = what;
        askAt = now;
        interval = what.first;
        answerBy = now + timeout;
        owner.wake();
    }

    /** Without a key a restarted peer would have answered, and the newcomer may be forged. So that silence proves nothing. */
    private void onNoAnswer(long now) {
        if (question != Question.CHALLENGE) {
            end(Ending.TIMED_OUT, now);
        } else if (owner.who.keys != null && silenceNanos(now) > patience() / 2) {
            end(Ending.RESET, now);
        } else {
            question = null;
            releaseRivals(now);
        }
    }

    private void releaseRivals(long now) {
        List<Connection> released = rivals;
        rivals = List.of();
        for (Connection rival : released) {
            if (rival.liveness.held) {
                rival.liveness.held = false;
                engine.newcomers.seat(rival, now);
            }
        }
    }

    private void announce(PeerEvent.Kind kind) {
        PeerEvent event = new PeerEvent(owner.name(), kind);
        if (speaks && told != kind) {
            engine.context.events.fire(event);
            told = kind;
        }
        if (kind != PeerEvent.Kind.CLOSED) {
            owner.outlet.tellChild(event);
        }
    }
}
