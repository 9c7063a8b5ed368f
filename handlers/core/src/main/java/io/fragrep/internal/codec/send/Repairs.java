package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.path.Stamp;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.Report;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/** Applies a peer's reports to the cached packets, tells the path which datagrams arrived, and queues what is lost. */
final class Repairs {
    private static final long SAME_BURST = MICROSECONDS.toNanos(250);
    private static final int MAX_TAIL = 3;
    private static final double LOSS_FOR_TAIL_RETRIES = 0.001;

    /** A message rests when it has been resent twice over, and so many fragments more, with nothing to show for it. */
    private static final int SPARE_REPAIRS = 12;

    private static final long MAX_REST = SECONDS.toNanos(4);

    private final Backlog backlog;
    private final Path path;
    private final CreditGate gate;
    private final Bitmap scratch;
    private final Bitmap fresh;
    private int turn;

    /** The message that last began a rest, until that ends. */
    private @Nullable OutboundMessage resting;

    /** Whether an overtaken fragment is being given time, and until when. */
    private boolean hasSuspect;

    private long suspectDue;

    /** The packet whose burst has nearly all been reported, and when the rest is overdue. */
    private @Nullable OutboundPacket tail;

    private long tailDue;

    /** The packet of the newest first transmission that the report in hand acknowledges, and its stamp. */
    private @Nullable OutboundPacket newestPacket;

    private long tailStamp;

    Repairs(SendContext context, Backlog backlog, CreditGate gate) {
        this.backlog = backlog;
        this.gate = gate;
        path = backlog.path;
        scratch = context.scratch;
        fresh = context.otherScratch;
    }

    void onReport(Report report, long now) {
        path.startFeedback();
        path.onReceipt(report.receipt(), now);

        for (Lane lane : backlog.lanes) {
            report.rewind();
            for (OutboundPacket p = lane.oldest; p != null && p.id - report.lastId() <= 0; p = p.next) {
                Bitmap received = report.seek(p.id);
                if (received != null && (received.isFull() || now - p.recutUntil >= 0)) {
                    acknowledge(p, received, now);
                }
            }
        }
        long newest = path.newestArrived();
        path.measure(next(now) != null, now);
        if (newestPacket != null && newest == tailStamp) {
            watchTail(newestPacket, now);
        }
        newestPacket = null;
        for (Lane lane : backlog.lanes) {
            report.rewind();
            for (OutboundPacket p = lane.oldest;
                    p != null && p.firstStamp - newest < 0 && report.reaches(p.id);
                    p = p.next) {
                Bitmap received = report.seek(p.id);
                if (received != null && !received.isFull() && now - p.recutUntil >= 0) {
                    retract(p, received, now);
                    p.evidence = newest;
                    judge(p, now);
                }
            }
        }
        path.endFeedback(now);
    }

    /** Recalls the parcels that must wait, of which the receiver may drop what comes, and resumes the others. The wait does not
     * count against a deadline. But that of an admitted message runs on, or one that cannot cross would hold up the rest for ever. */
    void applyCredit(long now) {
        for (Lane lane : backlog.lanes) {
            for (OutboundPacket p = lane.oldest; p != null; p = p.next) {
                if (gate.isShut() || !gate.admits(p.message)) {
                    p.message.since = now;
                }
                if (!gate.admits(p.message)) {
                    p.recall(path, scratch);
                } else if (!isLeftToParity(p, now)) {
                    queue(p);
                }
            }
        }
    }

    /** Marks all that is in flight and too large for the path as lost. */
    void onBlackHole() {
        for (Lane lane : backlog.lanes) {
            for (OutboundPacket p = lane.oldest; p != null; p = p.next) {
                if (p.segment > path.datagramSize()) {
                    p.recall(path, scratch);
                    queue(p);
                }
            }
        }
    }

    /** Judges the fragments that were overtaken and have had their time since. */
    void onTime(long now) {
        if (resting != null && !resting.isResting(now)) {
            resting = null;
            hasSuspect = true;
            suspectDue = now;
        }
        if (!hasSuspect || now - suspectDue < 0) {
            return;
        }
        hasSuspect = false;
        path.startFeedback();
        for (Lane lane : backlog.lanes) {
            for (OutboundPacket p = lane.oldest; p != null && p.firstStamp - path.newestArrived() < 0; p = p.next) {
                judge(p, now);
            }
        }
        path.endFeedback(now);
    }

    long nextDeadline(long latest) {
        long next = hasSuspect ? Deadlines.earlier(latest, suspectDue) : latest;
        next = resting == null ? next : Deadlines.earlier(next, resting.restsUntil);
        return tail == null ? next : Deadlines.earlier(next, tailDue);
    }

    /** The packet whose repair is next. The lanes take turns, so that none waits for long on a slow link. */
    @Nullable
    OutboundPacket next(long now) {
        for (int i = 0; i < backlog.lanes.length; i++) {
            Queue<OutboundPacket> queue = backlog.lanes[(turn + i) % backlog.lanes.length].repairs;
            for (OutboundPacket packet = queue.peek(); packet != null; packet = queue.peek()) {
                if (!packet.lost.isEmpty() && gate.admits(packet.message) && !packet.message.isResting(now)) {
                    return packet;
                }
                queue.remove().awaitsRepair = false;
            }
        }
        return null;
    }

    /**
     * Counts repairs. A receiver of an older version cannot say that it refuses a message, and just reports it missing
     * again and again. So repairs that get nowhere back off, to one packet's worth after each rest.
     */
    void onResent(OutboundPacket packet, int fragments, long now) {
        OutboundMessage message = packet.message;
        message.resentInVain += fragments;
        int limit = 2 * message.fragmentsSent + SPARE_REPAIRS;
        if (message.resentInVain > limit) {
            message.resentInVain = limit - packet.count() + 1;
            message.restNanos = Math.min(MAX_REST, Math.max(2 * message.restNanos, path.roundTrip.timeout()));
            message.restsUntil = now + message.restNanos;
            resting = message;
        }
    }

    boolean isResting() {
        return resting != null;
    }

    void passTurn() {
        turn = (turn + 1) % backlog.lanes.length;
    }

    /** Queues a packet if it has lost fragments. */
    void queue(OutboundPacket packet) {
        if (packet.lost.isEmpty()) {
            return;
        }
        packet.repaired = true;
        if (!packet.awaitsRepair) {
            packet.awaitsRepair = true;
            packet.lane.repairs.add(packet);
        }
    }

    /** Returns a packet whose last fragment is overdue. */
    @Nullable
    OutboundPacket pollTail(long now) {
        OutboundPacket packet = tail;
        if (packet == null || now - tailDue < 0) {
            return null;
        }
        tail = null;
        int last = packet.count() - 1;
        return packet.isInFlight(last) && Stamp.kind(packet.stamps[last]) == Stamp.FIRST ? packet : null;
    }

    private void acknowledge(OutboundPacket packet, Bitmap received, long now) {
        // Before this report's own news makes it look recent.
        retract(packet, received, now);

        fresh.clear().addRange(0, packet.sent).retainAll(received).removeAll(packet.acknowledged);
        if (!fresh.isEmpty()) {
            Bitmap landed = packet.inFlight(scratch).retainAll(fresh);
            path.onDelivered(packet.bytesOf(landed), landed.size());
            if (!packet.recut) {
                path.onCrossed(packet.sizeOf(fresh.first()));
            }
            boolean maybeRebuilt = packet.hasParity() && received.size() >= packet.count();
            for (int ordinal = landed.first(); ordinal >= 0; ordinal = landed.next(ordinal)) {
                arrived(packet, packet.stamps[ordinal], maybeRebuilt, now);
            }
            packet.acknowledged.addAll(fresh);
            packet.lost.removeAll(fresh);
            packet.staleUntil = now + path.staleTime(now);
            noteProgress(packet, now);
            if (received.isFull()) {
                packet.message.resentInVain = 0;
                packet.message.restNanos = 0;
            }
        }
        // The receiver sends the full bitmap for a parcel's last packet only when it has the whole parcel.
        if (received.isFull() && packet.isLastOfMessage() && packet.sent == packet.count()) {
            backlog.confirm(packet);
        }
    }

    private void arrived(OutboundPacket packet, long stamp, boolean maybeRebuilt, long now) {
        int kind = Stamp.kind(stamp);
        boolean overtaken = stamp - packet.evidence < 0;
        boolean tooSoon = Stamp.age(stamp, now) < path.roundTrip.tooSoon();
        // A fragment that was rebuilt is no sign of reordering, and nor is its repair, which may be on its way still.
        boolean explained = maybeRebuilt
                && switch (kind) {
                    case Stamp.FIRST -> overtaken;
                    case Stamp.RETRY -> packet.repaired && tooSoon;
                    default -> !(tooSoon && path.hasReceipts());
                };
        if (!explained) {
            path.onArrived(stamp, overtaken, !(maybeRebuilt && kind == Stamp.RETRY), now);
        }
        if (kind == Stamp.FIRST && stamp == path.newestArrived()) {
            newestPacket = packet;
            tailStamp = stamp;
        }
    }

    /** However slow the link, a message that is getting further is not late. */
    private void noteProgress(OutboundPacket packet, long now) {

        if (packet.acknowledged.size() > packet.mostAcknowledged) {
            packet.mostAcknowledged = packet.acknowledged.size();
            packet.message.since = now;
            if (packet.lane.oldest != null && packet.lane.oldest.message == packet.message) {
                packet.lane.progressAt = now;
            }
        }
    }

    /** If a report ended just short of the end of a burst, the rest is overdue very soon. */
    private void watchTail(OutboundPacket packet, long now) {
        int last = packet.count() - 1;
        boolean nearEnd = packet.sent == packet.count()
                && (last < MAX_TAIL || tailStamp - packet.stamps[last - MAX_TAIL] >= 0)
                && packet.stamps[last] - tailStamp > 0
                && packet.stamps[last] - tailStamp < SAME_BURST;
        tail = nearEnd && path.lossRate.likely() > LOSS_FOR_TAIL_RETRIES ? packet : null;
        tailDue = now + path.tailWait();
    }

    /** The receiver may drop what it has reported: for a bad CRC, for lack of room, or in a restart. */
    private void retract(OutboundPacket packet, Bitmap received, long now) {
        Bitmap gone = scratch.copyFrom(packet.acknowledged).removeAll(received);
        if (!gone.isEmpty() && now - packet.staleUntil >= 0) {
            path.onDropped(gate.admits(packet.message) ? packet.bytesOf(gone) : 0);
            packet.acknowledged.removeAll(gone);
            packet.lost.addAll(gone);

            queue(packet);
        }
    }

    private void judge(OutboundPacket packet, long now) {
        Bitmap inFlight = packet.inFlight(scratch);
        for (int ordinal = inFlight.first(); ordinal >= 0; ordinal = inFlight.next(ordinal)) {
            long stamp = packet.stamps[ordinal];
            if (stamp - packet.evidence < 0 && isDue(path.lostAt(stamp, now), now)) {
                packet.lost.add(ordinal);
                path.onLost(stamp, packet.sizeOf(ordinal));
            }
        }
        if (!isLeftToParity(packet, now) && (packet.message.restNanos == 0 || isDue(packet.message.restsUntil, now))) {
            queue(packet);
        }
    }

    /** Lost fragments need no repair while there may be rows enough for them, until those rows have had their time. */
    private boolean isLeftToParity(OutboundPacket packet, long now) {
        ParityGroup group = packet.group;
        if (group == null || packet.lost.isEmpty() || (!group.open && packet.lost.size() > group.rows)) {
            return false;
        }
        if (group.isPending()) {
            return !isDue(now + path.tailWait(), now);
        }
        boolean overtaken = packet.evidence - group.stamp >= 0;
        return !isDue(overtaken ? path.lostAt(group.stamp, now) : path.reportOverdueAt(group.stamp), now);
    }

    /** Tells whether a time has come, and if not, makes sure of another look then. */
    private boolean isDue(long due, long now) {
        if (now - due >= 0) {
            return true;
        }
        suspectDue = hasSuspect ? Deadlines.earlier(suspectDue, due) : due;
        hasSuspect = true;
        return false;
    }
}
