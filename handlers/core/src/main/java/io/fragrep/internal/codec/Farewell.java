package io.fragrep.internal.codec;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Notice;

/**
 * Tells the peer of a connection that we have ended, and gives it the last reports. A peer of version 3 gets a ping with
 * the reason. An older one gets a goodbye on the flow of each direction, as every peer does when the whole codec closes.
 */
final class Farewell {
    /** The round trip may be unknown, so the rounds come at doubling intervals, for about 0.3 s in all. */
    private static final long FIRST_INTERVAL = MILLISECONDS.toNanos(10);

    private static final int ROUNDS = 6;

    /** A sender that lacks a report retries well within this time. */
    private static final long MAY_AWAIT_REPORT = SECONDS.toNanos(5);

    private final Connection owner;
    private final Notice notice;
    private final boolean withGoodbyes;
    private final long handshakeBy;
    private boolean awaitsAnswer;
    private int rounds;
    private long roundAt;

    /** If it is {@code insistent}, the ping is repeated until it is answered. */
    Farewell(Connection owner, Ending why, boolean insistent, long now) {
        this.owner = owner;
        notice = why.notice;
        withGoodbyes = why == Ending.LEAVING || !owner.who.speaksVersion3();
        awaitsAnswer = insistent && !owner.who.isOlderPeer();
        // A connection that was idle for minutes has no session.
        handshakeBy = now + (owner.isGone() || !owner.who.hasShakenHands() ? 0 : owner.liveness.patience());
        roundAt = now;
    }

    void onAnswer() {
        awaitsAnswer = false;
    }

    /** Tells whether the farewell is over. */
    boolean sayIfDue(long now) {
        if (!owner.canSeal(now)) {
            return now - handshakeBy >= 0;
        }
        boolean awaited = awaitsAnswer || owner.flows.stream().anyMatch(flow -> mayLackReport(flow, now));
        if ((rounds == 0 || awaited) && now - roundAt >= 0) {
            say(now);
            roundAt = now + (FIRST_INTERVAL << rounds++);
        }
        return !awaited || rounds == ROUNDS;
    }

    long nextDeadline(long now) {
        return owner.canSeal(now) ? roundAt : handshakeBy;
    }

    private void say(long now) {
        for (Inbound flow : owner.flows) {
            if (flow.wantsReports() && (rounds == 0 || now - flow.lastSeenAt() < MAY_AWAIT_REPORT)) {
                flow.sendLastReport(owner.who.keys, withGoodbyes, now);
            }
        }
        Path path = owner.outbound == null ? null : owner.outbound.path;
        if (withGoodbyes && rounds == 0 && path != null && path.answers && path.state() == Path.State.ANSWERING) {
            owner.engine.context.sendControl(owner, owner.source(), path.token, ControlMessage.GOODBYE, 0);
        }
        if (awaitsAnswer || (rounds == 0 && owner.who.speaksVersion3())) {
            owner.whereabouts.here().send(owner.source(), notice, now);
        }
    }

    private boolean mayLackReport(Inbound flow, long now) {
        return withGoodbyes && flow.wantsReports() && now - flow.lastSeenAt() < MAY_AWAIT_REPORT;
    }
}
