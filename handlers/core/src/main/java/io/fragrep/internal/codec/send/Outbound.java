package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.path.Stamp;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.Report;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** The sending half of a connection. The path says how much may leave, and this says which fragments. */
public final class Outbound {

    private record Status(
            Duration smoothedRoundTrip,
            double lossRate,
            int mtu,
            long windowBytes,
            long queuedBytes,
            boolean isWritable,
            double parityRatio)
            implements PathStatus {}

    /** What was learned about a path is not trusted for longer than this. */
    private static final long PATH_LIFETIME = SECONDS.toNanos(60);

    public final Backlog backlog;
    public final Path path;

    private final SendContext context;
    private final Context codec;

    private final CreditGate gate;
    private final Repairs repairs;
    private final Protector protector;
    private final SendMemory.Share share;
    private @Nullable SizeAdvice advice;

    public Outbound(SendContext context, Path path, long now) {
        this.context = context;
        this.path = path;
        codec = context.codec;
        backlog = new Backlog(context, path, now);
        gate = new CreditGate(codec, path);
        repairs = new Repairs(context, backlog, gate);
        protector = new Protector(context, path, now);
        share = context.memory.open(backlog, now);
    }

    /** Queues a message and takes over its payload, if there is memory for it. */
    public boolean accept(Write write, long now) {
        if (backlog.isEmpty() && now - share.lastWriteAt > PATH_LIFETIME) {
            path.startAfresh(now);
            gate.onCredit(Credit.UNLIMITED);
        }
        return context.memory.accept(share, write, now);
    }

    /** Takes over the messages of a sending half that has sent nothing. */
    public void takeOver(Outbound other) {
        backlog.takeOver(other.backlog);
        context.memory.update(other.share);
        context.memory.update(share);
    }

    public boolean isWritable() {
        return !share.backedUp;
    }

    public PathStatus status() {
        return new Status(
                Duration.ofNanos(path.roundTrip.smoothed()),
                path.lossRate.recent(),
                path.mtu(),
                path.throttle.windowBytes(),
                backlog.queuedBytes(),
                isWritable(),
                protector.recentRatio());
    }

    /** Gives up every message. */
    public void close(UndeliveredReason reason, String why) {
        backlog.giveUpOver(-1, reason, why);
        path.markKnown();
        context.memory.close(share);
    }

    // A turn.

    public void startTurn(long now) {
        if (share.backedUp) {
            path.throttle.onBackedUp(now);
        }
        gate.startTurn();
        for (int i = 0; i < backlog.lanes.length && !gate.admitsAll(); i++) {
            for (OutboundPacket p = backlog.lanes[i].oldest; p != null && gate.letsPass(p.message); ) {
                p = p.next;
            }
        }
    }

    /** Resends lost fragments of one packet, and tells whether there were any. */
    public boolean repair(long now) {
        OutboundPacket packet = repairs.next(now);
        if (packet == null || !fit(packet, now)) {
            return packet != null;
        }
        long allowed = 1 + (path.throttle.allowance() - 1) / packet.segment;
        Bitmap resent = context.otherScratch.clear();
        for (int i = packet.lost.first(); i >= 0 && resent.size() < allowed; i = packet.lost.next(i)) {
            resent.add(i);
        }
        resend(packet, resent, Stamp.REPAIR, true, now);
        repairs.passTurn();
        return true;
    }

    /** Returns the lane whose turn it is, if any has something new that may be sent. */
    public @Nullable Lane nextLane(long now) {
        return backlog.nextLane(gate, now);
    }

    /** Returns the lane's packet that has unsent fragments, and cuts one from the queue if need be. */
    public OutboundPacket cut(Lane lane, long now) {
        OutboundPacket packet = lane.unfinished();
        if (packet == null) {
            return backlog.build(lane, now);
        }
        fit(packet, now);
        return packet;
    }

    /** Sends as many of a packet's unsent fragments as the path allows. */
    public void send(OutboundPacket packet, long now) {
        int first = packet.sent;
        long fitting = 1 + (Math.min(packet.length, path.throttle.allowance()) - 1) / packet.segment;
        int count = (int) Math.min(packet.count() - first, fitting);
        int flags = first + count == packet.count() && path.answers ? protector.add(packet, now) : 0;
        for (int i = first; i < first + count; i++) {
            packet.stamps[i] = path.send(packet.sizeOf(i), Stamp.FIRST, now);
            path.label(packet.buffer, packet.at + i * packet.segment, flags);
        }
        packet.firstStamp = first == 0 ? packet.stamps[0] : packet.firstStamp;
        packet.sent += count;
        packet.message.fragmentsSent += count;
        int offset = first * packet.segment;
        int bytes = Math.min(count * packet.segment, packet.length - offset);
        codec.outbox.add(path.peer, packet.buffer, packet.at + offset, bytes, packet.segment);
        codec.tally.add(FragrepCounter.FRAGMENTS_SENT, count);
        if (packet.count() > 1) {
            path.wantLargerMtu();
        }
        backlog.served(packet.lane, bytes);
        backlog.onSent(packet);
    }

    /** Sends rows of parity that are due, and tells whether there were any. */
    public boolean addParity(long now) {
        return protector.sendRows(now);
    }

    /** Nothing more can leave for now. Tells whether that has made parity due. */
    public boolean closeGroup(long now) {
        return protector.closeIfDue(now);
    }

    /** Ends a turn, and tells whether there is more that only the path holds back. */
    public boolean endTurn(long now) {
        boolean hasData = nextLane(now) != null || repairs.next(now) != null || protector.hasRows();
        gate.endTurn(backlog, now);
        return hasData;
    }

    /** Follows every turn, even one that has failed. */
    public void account(long now) {
        context.builder.endBatch();
        share.stalled = gate.isStalled(now);
        context.memory.update(share);
    }

    // What the peer says.

    public void onReport(Report report, long now) {
        boolean restricted = !gate.admitsAll();
        backlog.onHeard(gate.isHolding(), now);
        gate.onCredit(report.credit());
        long held = backlog.heldBytes();
        repairs.onReport(report, now);
        if (backlog.heldBytes() < held) {
            gate.onConfirmed(now);
        }
        if (restricted || !gate.admitsAll()) {
            repairs.applyCredit(now);
        }
        if (advice != null && !advice.recover(now)) {
            advice = null;
        }
    }

    /** Takes the answer to a probe. It may come from a new codec at that address, which gives no credit. */
    public void onAnswer(int probeLength, int version, long now) {
        boolean wasSilent = path.state() != Path.State.ANSWERING || path.unanswered() > 1;
        if (path.state() != Path.State.ANSWERING || version < ControlMessage.CREDIT_VERSION) {
            gate.onCredit(Credit.UNLIMITED);
            repairs.applyCredit(now);
        }
        if (path.onAnswer(probeLength, now)) {
            repairs.onBlackHole();
        } else if (wasSilent) {
            retry(now);
        }
    }

    public void onSoftError(int code, int advised, long now) {
        if (advice == null) {
            advice = new SizeAdvice(codec, path.peer);
        }
        advice.onSoftError(code, advised, now);
    }

    // Timers.

    public void onTime(long now) {
        backlog.expire(now);
        repairs.onTime(now);
        OutboundPacket tail = repairs.pollTail(now);
        if (tail != null) {
            retry(tail, tail.count() - 1, now);
        }
        if (awaitsReport() && now - path.reportDue() >= 0) {
            boolean mayRetry = path.onTimeout(now);
            // If only a request is unanswered, the gate repeats it.
            boolean needless = gate.isHolding() && path.throttle.bytesInFlight() == 0;
            path.probeAfterTimeout(mayRetry && (needless || retry(now)), now);
        }
    }

    /** When {@link #onTime} and another turn are next needed, or {@code latest} if that is earlier. */
    public long nextDeadline(long latest) {
        long next = backlog.isEmpty()
                ? latest
                : gate.nextDeadline(path.throttle.nextDeadline(repairs.nextDeadline(backlog.nextExpiry(latest))));
        next = protector.nextDeadline(next);
        return awaitsReport() ? Deadlines.earlier(next, path.reportDue()) : next;
    }

    /** Resends the newest fragment in flight, whose arrival then shows the fate of all before it. */
    public boolean retry(long now) {
        OutboundPacket chosen = null;
        int chosenOrdinal = 0;
        for (Lane lane : backlog.lanes) {
            for (OutboundPacket p = lane.oldest; p != null; p = p.next) {
                Bitmap inFlight = p.inFlight(context.scratch);
                for (int i = inFlight.first(); i >= 0; i = inFlight.next(i)) {
                    if (chosen == null || p.stamps[i] - chosen.stamps[chosenOrdinal] > 0) {
                        chosen = p;
                        chosenOrdinal = i;
                    }
                }
            }
        }
        for (int i = 0; chosen == null && i < backlog.lanes.length; i++) {
            // Nothing is in flight, yet a message is unconfirmed. Any fragment will draw a report.
            chosen = backlog.lanes[i].newest;
        }
        if (chosen != null && chosen.sent > 0) {
            retry(chosen, chosenOrdinal, now);
        }
        path.awaitReport(now);
        return chosen != null;
    }

    private void retry(OutboundPacket packet, int ordinal, long now) {
        if (fit(packet, now)) {
            resend(packet, context.otherScratch.clear().add(ordinal), Stamp.RETRY, path.unanswered() <= 2, now);
        }
    }

    /** No report is owed while nothing is in flight and it is we who wait, for the pacer or for credit. */
    public boolean awaitsReport() {
        if (!path.answers) {
            return false;
        }
        if (backlog.isEmpty()) {
            // Messages may end sooner than it takes to find that their peer is lost.
            return path.isInDoubt();
        }
        if (path.throttle.bytesInFlight() > 0 || gate.awaitsAnswer() || path.isGone()) {
            return true;
        }
        boolean unconfirmed = backlog.hasPackets() || path.throttle.isBacklogged();
        return unconfirmed && !path.throttle.isPaced() && !gate.isHolding() && !repairs.isResting();
    }

    /** Tells whether a packet's fragments still fit the path. If not, it is cut again and all of it is due. */
    private boolean fit(OutboundPacket packet, long now) {
        if (packet.segment <= path.datagramSize()) {
            return true;
        }
        boolean allSent = packet.sent == packet.count();
        packet.recall(path, context.scratch);
        context.builder.recut(packet, backlog.ipHeader, path.stride());
        packet.recutUntil = now + path.roundTrip.tooSoon();
        if (allSent) {
            packet.sent = packet.count();
            packet.lost.addRange(0, packet.sent);
            repairs.queue(packet);
        }
        return false;
    }

    private void resend(OutboundPacket packet, Bitmap ordinals, int kind, boolean withParity, long now) {
        context.builder.unshare(packet);
        repairs.onResent(packet, kind == Stamp.RETRY && path.unanswered() > 1 ? 0 : ordinals.size(), now);
        int copies = withParity ? protector.onRepairs(packet, ordinals.size(), now) : 0;
        ByteBuf out = codec.allocator.ioBuffer((ordinals.size() + copies) * packet.segment);
        try {
            for (int i = ordinals.first(); i >= 0; i = ordinals.next(i)) {
                if (packet.isInFlight(i)) {
                    path.forget(packet.sizeOf(i), 1);
                }
                packet.acknowledged.remove(i);
                packet.lost.remove(i);
                packet.stamps[i] = path.send(packet.sizeOf(i), kind, now);
                emitAgain(packet, i, out);
            }
            for (int i = ordinals.first(); copies-- > 0; i = Math.max(ordinals.next(i), ordinals.first())) {
                path.sendExtra(packet.sizeOf(i), now);
                emitAgain(packet, i, out);
            }
        } finally {
            out.release();
        }
    }

    /** A repair has a number of its own, and its original may still wait for the socket. So it is a copy. */
    private void emitAgain(OutboundPacket packet, int ordinal, ByteBuf out) {
        int size = packet.sizeOf(ordinal);
        int at = out.writerIndex();
        path.label(out.writeBytes(packet.buffer, packet.at + ordinal * packet.segment, size), at, 0);
        codec.outbox.add(path.peer, out, at, size, size);
        codec.tally.increment(FragrepCounter.FRAGMENTS_RESENT);
    }
}
