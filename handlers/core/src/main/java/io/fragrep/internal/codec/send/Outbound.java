package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.ControlMessage;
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

    private final Context codec;
    private final SendMemory memory;
    private final PacketBuilder builder;
    private final CreditGate gate;
    private final Repairs repairs;
    private final Protector protector;
    private final SendMemory.Share share;
    private final Bitmap resent = new Bitmap();
    private @Nullable SizeAdvice advice;

    public Outbound(Context codec, SendMemory memory, PacketBuilder builder, Path path, long now) {
        this.codec = codec;
        this.memory = memory;
        this.builder = builder;
        this.path = path;
        backlog = new Backlog(codec, builder, path, now);
        gate = new CreditGate(codec, path);
        repairs = new Repairs(backlog, gate);
        protector = new Protector(codec, builder, path, now);
        share = memory.open(backlog, now);
    }

    /** Queues a message and takes over its payload, if there is memory for it. */
    public boolean accept(Write write, long now) {
        if (backlog.isEmpty() && now - share.lastWriteAt > PATH_LIFETIME) {
            path.startAfresh(now);
            gate.forgetCredit();
        }
        return memory.accept(share, write, now);
    }

    /** Takes over the messages of a sending half that has sent nothing. */
    public void takeOver(Outbound other) {
        backlog.takeOver(other.backlog);
        memory.update(other.share);
        memory.update(share);
    }

    /** Tells whether the memory that all peers share would take a write to this one. */
    public boolean hasRoom() {
        return memory.hasRoomFor(share);
    }

    public boolean isWritable() {
        return !share.backedUp;
    }

    public PathStatus status() {
        return new Status(
                Duration.ofNanos(path.roundTrip.smoothed()),
                path.lossRate.recent(),
                path.mtu(),
                path.windowBytes(),
                backlog.queuedBytes(),
                isWritable(),
                protector.recentRatio());
    }

    /** Gives up every message. */
    public void close(UndeliveredReason reason, String why) {
        backlog.giveUpOver(-1, reason, why);
        path.markKnown();
        memory.close(share);
    }

    // A turn.

    public void startTurn(boolean open, long now) {
        path.startTurn(open, share.backedUp, now);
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
        long allowed = 1 + (path.allowance() - 1) / packet.segment;
        resent.clear();
        for (int i = packet.lost.first(); i >= 0 && resent.size() < allowed; i = packet.lost.next(i)) {
            resent.add(i);
        }
        resend(packet, resent, false, now);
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
        long fitting = 1 + (Math.min(packet.length, path.allowance()) - 1) / packet.segment;
        int count = (int) Math.min(packet.count() - first, fitting);
        int flags = first + count == packet.count() && path.answers ? protector.add(packet, now) : 0;
        for (int i = first; i < first + count; i++) {
            path.send(packet, now);
            path.label(packet.buffer, packet.indexOf(i), flags);
        }
        packet.message.fragmentsSent += count;
        int bytes = Math.min(count * packet.segment, packet.length - first * packet.segment);
        codec.outbox.add(path.peer, packet.buffer, packet.indexOf(first), bytes, packet.segment);
        codec.tally.add(FragrepCounter.FRAGMENTS_SENT, count);
        backlog.served(packet.message.lane, bytes);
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

    /** Ends a turn, and tells whether another could send more at once. */
    public boolean endTurn(long now) {
        boolean hasData = nextLane(now) != null || repairs.hasRepairs(now) || protector.hasRows();
        gate.endTurn(backlog, now);
        return path.endTurn(hasData, now);
    }

    /** Follows every turn, even one that has failed. */
    public void account(long now) {
        builder.endBatch();
        share.stalled = gate.isStalled(now);
        memory.update(share);
    }

    // What the peer says.

    public void onReport(Report report, long now) {
        boolean restricted = !gate.admitsAll();
        backlog.onHeard(gate.isHolding(), now);
        gate.onCredit(report.credit());
        long held = backlog.heldBytes();
        path.onReport(report, repairs, now);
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
            gate.forgetCredit();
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
        if (path.inFlight.pollTail(now) instanceof OutboundPacket tail) {
            retry(tail, tail.count() - 1, now);
        }
        if (awaitsReport() && now - path.reportDue() >= 0) {
            boolean mayRetry = path.onTimeout(now);
            // If only a request is unanswered, the gate repeats it.
            boolean needless = gate.isHolding() && path.inFlight.bytes() == 0;
            path.probeAfterTimeout(mayRetry && (needless || retry(now)), now);
        }
    }

    /** When {@link #onTime} and another turn are next needed, or {@code latest} if that is earlier. */
    public long nextDeadline(long latest) {
        long next = backlog.isEmpty()
                ? latest
                : gate.nextDeadline(path.nextDeadline(repairs.nextDeadline(backlog.nextExpiry(latest))));
        next = protector.nextDeadline(next);
        return awaitsReport() ? Deadlines.earlier(next, path.reportDue()) : next;
    }

    /** Resends the newest fragment in flight, whose arrival then shows the fate of all before it. */
    public boolean retry(long now) {
        OutboundPacket chosen = path.inFlight.newest(repairs);
        for (int i = 0; chosen == null && i < backlog.lanes.length; i++) {
            // Nothing is in flight, yet a message is unconfirmed. Any fragment will draw a report.
            chosen = backlog.lanes[i].newest;
        }
        if (chosen != null && chosen.sent > 0) {
            retry(chosen, Math.max(0, chosen.newestInFlight()), now);
        }
        path.awaitReport(now);
        return chosen != null;
    }

    private void retry(OutboundPacket packet, int ordinal, long now) {
        if (fit(packet, now)) {
            resend(packet, resent.clear().add(ordinal), true, now);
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
        if (path.inFlight.bytes() > 0 || gate.awaitsAnswer() || path.isGone()) {
            return true;
        }
        boolean unconfirmed = backlog.hasPackets() || path.isBacklogged();
        return unconfirmed && !path.isPaced() && !gate.isHolding() && !repairs.isResting();
    }

    /** Tells whether a packet's fragments still fit the path. If not, it is cut again and all of it is due. */
    private boolean fit(OutboundPacket packet, long now) {
        if (packet.segment <= path.datagramSize()) {
            return true;
        }
        path.inFlight.recall(packet);
        builder.recut(packet, backlog, now);
        repairs.queue(packet);
        return false;
    }

    private void resend(OutboundPacket packet, Bitmap ordinals, boolean isRetry, long now) {
        builder.unshare(packet);
        repairs.onResent(packet, isRetry && path.unanswered() > 1 ? 0 : ordinals.size(), now);
        int copies = isRetry && path.unanswered() > 2 ? 0 : protector.onRepairs(packet, ordinals.size(), now);
        ByteBuf out = codec.allocator.ioBuffer((ordinals.size() + copies) * packet.segment);
        try {
            for (int i = ordinals.first(); i >= 0; i = ordinals.next(i)) {
                path.resend(packet, i, isRetry, now);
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
        path.label(out.writeBytes(packet.buffer, packet.indexOf(ordinal), size), at, 0);
        codec.outbox.add(path.peer, out, at, size, size);
        codec.tally.increment(FragrepCounter.FRAGMENTS_RESENT);
    }
}
