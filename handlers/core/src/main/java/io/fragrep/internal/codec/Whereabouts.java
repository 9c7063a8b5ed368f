package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Notice;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Where a connection's peer is. Datagrams from another address make that a <i>candidate</i>. We send there only once it
 * has answered a ping, and has shown that it is the same peer, in one of these ways:
 *
 * <ul>
 *   <li>It holds the connection's key.
 *   <li>It has reported on our flow, whose token a stranger cannot know.
 *   <li>It knows the connection's id, and both it and the old address have said that they have the connection.
 *   <li>It opened the connection, and only its port has changed.
 * </ul>
 *
 * Otherwise somebody could open a connection under a forged address, move it to their own, and get what is written to
 * the first. A peer that opened the connection and can show none of these is still followed if nothing waits for its old address,
 * or if its old address once answered and is now lost. But later writes to that address then stay there.
 */
final class Whereabouts {
    /** Writes to so many addresses that the peer has left still follow it, beside those to its first. */
    private static final int MAX_FORMER = 4;

    /**
     * Without a key, a peer that opens a connection is greeted with a ping. Its answer tells its version, and lets it take
     * its address along when it moves. Unless it has a child, the ping waits a moment, since a peer that closes at once needs none.
     */
    private static final long GREETING_DELAY = MILLISECONDS.toNanos(20);

    private final Connection owner;
    private final ConnectionTable table;

    /** The addresses under which the table may have the connection, the first one first. */
    private final List<InetSocketAddress> names = new ArrayList<>(1);

    private InetSocketAddress name;
    private Ping here;
    private boolean wantsAddress;
    private boolean greetingWaits;
    private long greetAt;

    // The candidate: the id that came from it, whether it has reported, and whether the latest datagram was its.
    private @Nullable Ping there;
    private long thereSource;
    private long thereSince;
    private boolean reported;
    private boolean away;

    Whereabouts(Connection owner, InetSocketAddress address, long now) {
        this.owner = owner;
        table = owner.engine.table;
        startAt(address, now);
    }

    /** The address by which the application first knew the peer. */
    InetSocketAddress name() {
        return name;
    }

    /** Asks the address that we send to. */
    Ping here() {
        return here;
    }

    boolean isProven(InetSocketAddress address) {
        Ping ping = here.isFor(address) ? here : there;
        return ping != null && ping.answer != null && ping.isFor(address);
    }

    /** Tells whether the peer may be about to prove that it has moved to the candidate. */
    boolean isMoving(long now) {
        return away && now - thereSince < owner.liveness.patience();
    }

    boolean hasReportedFromCandidate() {
        return reported;
    }

    /** Makes writes to the present address go to this connection. */
    void takeAddress() {
        wantsAddress = false;
        InetSocketAddress address = here.to.address();
        names.removeIf(known -> PeerKey.isSame(known, address) && known != name);
        if (names.isEmpty() || !PeerKey.isSame(names.get(0), address)) {
            names.add(address);
        }
        if (names.size() > 2 + MAX_FORMER) {
            table.releaseAddress(names.remove(1), owner);
        }
        table.setAddress(address, owner);
    }

    /** Takes the present address at once if it is free. One whose writes follow a peer that has left must answer a ping first. */
    void askForAddress(long now) {
        if (table.holdsAddress(owner)) {
            here.send(owner.source(), Notice.NONE, now);
            wantsAddress = true;
        } else {
            takeAddress();
        }
    }

    /** Takes a datagram that carried this id, or a report. */
    void onSeen(InetSocketAddress from, long source, boolean isReport, long now) {
        boolean wasAway = away;
        away = !here.isFor(from);
        if (!away) {
            return;
        }
        if (there == null || !there.isFor(from)) {
            dropCandidate();
            there = new Ping(owner, from);
            thereSource = source;
            thereSince = now;
            table.setClaim(from, owner);
        }
        away = true;
        thereSince = wasAway ? thereSince : now;
        reported |= isReport;
        follow(now);
    }

    /** Tells whether the time for the greeting has just come. */
    boolean pollGreeting(long now) {
        boolean due = greetingWaits && now - greetAt >= 0;
        greetingWaits &= !due;
        return due;
    }

    long nextDeadline(long latest) {
        return greetingWaits ? Deadlines.earlier(latest, greetAt) : latest;
    }

    /** Pings the address of a flow, if there is a reason and the flow has paid for it. */
    void prove(Inbound flow, long now) {
        Ping ping = here.isFor(flow.from().address()) ? here : there;
        if (ping == null || !ping.isFor(flow.from().address()) || !flow.wantsReports()) {
            return;
        }
        boolean urgent = ping == there || wantsAddress || flow.needsAdmission();
        boolean isNew =
                owner.who.isAccepted() && owner.who.keys == null && (!greetingWaits || owner.outlet.child != null);
        boolean wanted = (ping.answer == null && (urgent || isNew)) || (ping == here && owner.isGone());
        if (wanted && ping.isDue(urgent, now) && flow.spend(ControlMessage.MIN_PACKET)) {
            ping.send(ping == here ? owner.source() : thereSource, ping == here ? Notice.NONE : Notice.MOVED, now);
        }
    }

    /** A ping has come, which pays for one of ours to its address, if that has yet to answer. */
    void onPing(long now) {
        if (!away
                && owner.who.isAccepted()
                && owner.who.keys == null
                && here.answer == null
                && here.isDue(false, now)) {
            here.send(owner.source(), Notice.NONE, now);
        }
        askCandidate(now);
    }

    /** Pings the candidate, if the peer was last heard from there. */
    void askCandidate(long now) {
        if (away && there != null && there.isDue(there.answer == null, now)) {
            there.send(thereSource, Notice.MOVED, now);
        }
    }

    void onAnswer(long token, Notice notice, long now) {
        if (here.hasToken(token)) {
            here.onAnswer(notice, now);
            if (wantsAddress && !owner.isClosed()) {
                takeAddress();
            }
            owner.liveness.onAnswer(notice, now);
        } else if (there != null && there.hasToken(token)) {
            there.onAnswer(notice, now);
            follow(now);
        }
    }

    /** Moves to the candidate, if it has done all that it must. */
    void follow(long now) {
        Ping next = there;
        if (!away || next == null || next.answer == null || next.answer.endsConnection() || owner.isClosed()) {
            return;
        }
        InetSocketAddress from = here.to.address();
        boolean isFirst = PeerKey.isSame(from, name);
        boolean sameHost = from.getAddress().equals(next.to.address().getAddress());
        boolean vouched = here.answer == Notice.OPEN
                || (here.answer != null && owner.who.keys != null)
                || (isFirst && owner.who.origin == Identity.Origin.DIALLED);
        boolean knowsId = thereSource == owner.source();
        boolean openedIt = knowsId && owner.who.origin == Identity.Origin.ACCEPTED;
        boolean wasReached = owner.outbound != null && owner.outbound.path.hasAnswered();
        if (owner.who.keys != null
                || reported
                || (knowsId && vouched && next.answer == Notice.OPEN)
                || (openedIt && sameHost)) {
            moveTo(next, vouched || sameHost || (isFirst && wasReached), now);
        } else if (openedIt && (wasReached ? owner.isGone() : !owner.isSending())) {
            moveTo(next, false, now);
        } else if (openedIt && owner.isGone()) {
            // What was written to the old address must not follow. The peer's next message starts afresh.
            owner.liveness.end(Ending.RESET, now);
        }
    }

    /** Starts again at an address, with nothing known of it. */
    void restartAt(InetSocketAddress address, long now) {
        clear();
        startAt(address, now);
    }

    /** Leaves the table. */
    void clear() {
        names.forEach(known -> table.releaseAddress(known, owner));
        names.clear();
        here.cancel();
        dropCandidate();
        greetingWaits = false;
    }

    private void startAt(InetSocketAddress address, long now) {
        name = address;
        here = new Ping(owner, address);
        greetingWaits = owner.who.isAccepted() && owner.who.keys == null;
        greetAt = now + GREETING_DELAY;
    }

    private void moveTo(Ping next, boolean writesFollow, long now) {
        InetSocketAddress from = here.to.address();
        if (!writesFollow) {
            table.releaseAddress(from, owner);
        }
        here.cancel();
        here = next;
        there = null;
        away = reported = false;
        table.dropClaim(next.to.address(), owner);
        Notice answer = Objects.requireNonNull(next.answer);
        Connection holder = table.at(next.to.address());
        owner.onMoved(from, holder != null && holder.waitsForMove ? holder : null, now);
        if (table.at(next.to.address()) == null
                || next.answer == Notice.OPEN
                || (holder != null && holder.isClosed())) {
            takeAddress();
        }
        owner.liveness.onAnswer(answer, now);
    }

    private void dropCandidate() {
        if (there != null) {
            there.cancel();
            table.dropClaim(there.to.address(), owner);
        }
        there = null;
        away = reported = false;
    }
}
