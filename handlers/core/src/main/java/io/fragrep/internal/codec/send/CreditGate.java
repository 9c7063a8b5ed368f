package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.Icmpv6;
import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/** Holds messages back as the receiver's latest {@link Credit} demands, and asks for more while it does. */
final class CreditGate {
    /** Each answer to a request keeps the waiting messages alive, so a few must fit in their shortest time limit. */
    private static final int REQUESTS_FOR_EACH_LIMIT = 4;

    private static final long MAX_REQUEST_INTERVAL = MILLISECONDS.toNanos(250);

    private static final long MIN_STALL = SECONDS.toNanos(10);

    private final Context codec;
    private final Path path;
    private Credit credit = Credit.UNLIMITED;

    /** Whether this turn, and the last, held anything back. */
    private boolean holding;

    private boolean held;

    /** The first parcel that waits to be admitted, and the one that the last request named. */
    private @Nullable OutboundMessage waiting;

    private @Nullable OutboundMessage requested;
    private boolean awaitsAnswer;
    private long heldSince;
    private long requestAt;
    private long interval;

    CreditGate(Context codec, Path path) {
        this.codec = codec;
        this.path = path;
    }

    void onCredit(Credit latest) {
        credit = latest;
        awaitsAnswer = false;
    }

    void forgetCredit() {
        onCredit(Credit.UNLIMITED);
        path.forgetCredit();
    }

    boolean isHolding() {
        return held;
    }

    void onConfirmed(long now) {
        heldSince = now;
    }

    /** Tells whether the receiver has taken nothing for a long time. */
    boolean isStalled(long now) {
        return held && now - heldSince >= Math.max(MIN_STALL, codec.settings.deadlineNanos());
    }

    boolean awaitsAnswer() {
        return held && awaitsAnswer;
    }

    /** Tells whether the receiver takes nothing at all for now. */
    boolean isShut() {
        return credit.room() == 0;
    }

    /** Tells whether any parcel at all would be let through. */
    boolean admitsAll() {
        return !isShut() && credit.offer() >= codec.settings.maxMessageSize();
    }

    /** Tells whether the receiver has room for a message as a whole, or needs none. */
    boolean admits(OutboundMessage message) {
        return message.size <= credit.offer()
                || message.firstId - credit.admitted() < 0
                || message.size + message.headerLength() <= path.stride();
    }

    void startTurn() {
        holding = isShut();
        waiting = null;
    }

    /**
     * Tells whether fragments of a message may be sent, and notes it if not. What the application has yet to take
     * counts as still in flight, so it sets the pace as a slow link would.
     */
    boolean letsPass(OutboundMessage message) {
        if (message.packetsBuilt == 0) {
            long inFlight = path.inFlight.bytes();
            boolean unread = credit.unread() > 0 && inFlight + credit.unread() >= path.windowBytes();
            if (unread || inFlight >= credit.room()) {
                holding = true;
                return false;
            }
        }
        if (admits(message)) {
            return true;
        }
        holding = true;
        waiting = waiting == null || message.firstId - waiting.firstId < 0 ? message : waiting;
        return false;
    }

    /** Asks at once for a parcel's admission. The receiver reports new credit unasked, but that report may be lost. */
    void endTurn(Backlog backlog, long now) {
        heldSince = held ? heldSince : now;
        if (holding && (!held || waiting != requested)) {
            interval = path.roundTrip.timeout();
            requestAt = waiting != null ? now : now + interval;
            requested = waiting;
        }
        held = holding && !backlog.isEmpty() && path.state() == Path.State.ANSWERING;
        if (held && now - requestAt >= 0) {
            request(backlog.floor(), now);
        }
    }

    long nextDeadline(long latest) {
        return held ? Deadlines.earlier(latest, requestAt) : latest;
    }

    private void request(int floor, long now) {
        ByteBuf request = codec.allocator.ioBuffer(ControlMessage.REQUEST_PACKET);
        int firstId = waiting == null ? floor : waiting.firstId;
        ControlMessage.start(request, path.peer.source(), path.token, ControlMessage.REQUEST, firstId)
                .writeInt(waiting == null ? 0 : waiting.size)
                .writeInt(floor);
        request.setInt(0, request.getInt(0) | path.boundFlag());
        codec.outbox.addControl(path.peer, Icmpv6.seal(request), false);
        if (!awaitsAnswer && path.inFlight.bytes() == 0) {
            path.awaitReport(now);
        }
        awaitsAnswer = true;
        long limit = Math.min(codec.settings.deadlineNanos(), codec.settings.maxQueueDelayNanos());
        interval = Math.min(2 * interval, Math.min(MAX_REQUEST_INTERVAL, limit / REQUESTS_FOR_EACH_LIMIT));
        requestAt = now + interval;
    }
}
