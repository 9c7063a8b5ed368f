package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.path.InFlight;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.queue.Deadlines;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/** Hears from the path what has become of the cached packets. It confirms what has arrived, and queues what is lost. */
final class Repairs implements InFlight.Owner<OutboundPacket> {
    /** A message rests when it has been resent twice over, and so many fragments more, with nothing to show for it. */
    private static final int SPARE_REPAIRS = 12;

    private static final long MAX_REST = SECONDS.toNanos(4);

    private final Backlog backlog;
    private final Path path;
    private final CreditGate gate;
    private int turn;

    /** The message that last began a rest, until that ends. */
    private @Nullable OutboundMessage resting;

    Repairs(Backlog backlog, CreditGate gate) {
        this.backlog = backlog;
        this.gate = gate;
        path = backlog.path;
    }

    @Override
    public Lane[] lines() {
        return backlog.lanes;
    }

    @Override
    public boolean hasRepairs(long now) {
        return next(now) != null;
    }

    @Override
    public void onProgress(OutboundPacket packet, boolean isMost, boolean isWhole, long now) {
        OutboundMessage message = packet.message;
        // However slow the link, a message that is getting further is not late.
        if (isMost) {
            message.since = now;
            if (message.lane.oldest != null && message.lane.oldest.message == message) {
                message.lane.progressAt = now;
            }
        }
        if (isWhole) {
            message.resentInVain = 0;
            message.restNanos = 0;
        }
    }

    /** The receiver sends the full bitmap for a parcel's last packet only when it has the whole parcel. */
    @Override
    public void onWhole(OutboundPacket packet) {
        if (packet.completesMessage()) {
            backlog.confirm(packet.message);
        }
    }

    @Override
    public boolean onDropped(OutboundPacket packet) {
        queue(packet);
        return gate.admits(packet.message);
    }

    @Override
    public void onJudged(OutboundPacket packet, long now) {
        OutboundMessage message = packet.message;
        if (!isLeftToParity(packet, now) && (message.restNanos == 0 || path.inFlight.isDue(message.restsUntil, now))) {
            queue(packet);
        }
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
                    path.inFlight.recall(p);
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
                    path.inFlight.recall(p);
                    queue(p);
                }
            }
        }
    }

    void onTime(long now) {
        if (resting != null && !resting.isResting(now)) {
            resting = null;
            path.inFlight.lookAgainAt(now);
        }
        path.inFlight.onTime(this, now);
    }

    long nextDeadline(long latest) {
        return resting == null ? latest : Deadlines.earlier(latest, resting.restsUntil);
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
            packet.message.lane.repairs.add(packet);
        }
    }

    /** Lost fragments need no repair while there may be rows enough for them, until those rows have had their time. */
    private boolean isLeftToParity(OutboundPacket packet, long now) {
        ParityGroup group = packet.group;
        if (group == null || packet.lost.isEmpty() || (!group.open && packet.lost.size() > group.rows)) {
            return false;
        }
        return !path.inFlight.areRowsOverdue(packet, group.isPending(), group.stamp, now);
    }
}
