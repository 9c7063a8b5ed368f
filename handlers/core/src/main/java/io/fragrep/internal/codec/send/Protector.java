package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.parity.ParityBudget;
import io.fragrep.internal.codec.parity.ParityPolicy;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.ParityHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * Gathers a peer's packets into groups as they leave, and follows each group with its rows of parity. No packet waits for
 * its group. A peer of version 1 reads only row 0 of a single packet.
 */
final class Protector {
    /** In order, a lost repair holds up all the messages behind it, however small its own is. */
    private static final int IN_ORDER_FRAGMENTS = 64;

    /** Version 1 ignores a longer row. */
    private static final int MAX_XOR = 4096;

    private static final long LONG_STALL = MILLISECONDS.toNanos(60);

    private final PacketBuilder builder;
    private final Context codec;
    private final Path path;
    private final ParityBudget budget;

    /** The groups that have rows to send. */
    private final ArrayDeque<ParityGroup> due = new ArrayDeque<>(0);

    private @Nullable ParityGroup open;
    private long closesAt;
    private long lastPacketAt;

    Protector(Context codec, PacketBuilder builder, Path path, long now) {
        this.codec = codec;
        this.builder = builder;
        this.path = path;
        budget = new ParityBudget(codec.settings.maxParityRatio(), now);
        lastPacketAt = now;
    }

    /** Takes a packet whose last fragment is about to leave, and returns the flags for its fragments. */
    int add(OutboundPacket packet, long now) {
        boolean full = path.isFull(now) && !stallsAreLong();
        // While a round trip's worth of its parcel is still to leave, a repair is as quick.
        boolean early = packet.message.unbuiltBytes() > path.windowBytes();
        long pause = now - lastPacketAt;
        lastPacketAt = now;
        budget.onData(packet.length, full, path.roundTrip.smoothed(), now);
        if (open != null && (full || !open.accepts(packet))) {
            close(open);
        }
        ParityGroup group = open;
        if (group != null) {
            group.add(packet);
        } else if (full || early || codec.settings.maxParityRatio() == 0 || !policy().isNeeded()) {
            return 0;
        } else {
            open = group = new ParityGroup(packet);
            // Where packets are far apart, waiting for the next would only make the parity late.
            closesAt = now + (pause < policy().groupNanos() ? policy().groupNanos() : 0);
        }
        if (ParityPolicy.isFull(group.allFragments()) || !path.inFlight.hasReceipts()) {
            close(group);
        }
        return group.open || group.packets.size() > 1 ? DatagramNumber.KEEP : 0;
    }

    /** Follows repairs with rows, so that few need a second round trip. Returns the copies to send in place of rows. */
    int onRepairs(OutboundPacket packet, int repairs, long now) {
        ParityGroup group = packet.group;
        boolean shared = group != null && (group.open || group.packets.size() > 1);
        // In order, the wait for one repair stalls more data than its parity displaces.
        if (shared || (path.isFull(now) && !codec.settings.inOrder())) {
            return 0;
        }
        int before = group == null ? 0 : group.rows;
        double exposure = codec.settings.inOrder() ? (double) IN_ORDER_FRAGMENTS / packet.count() : 1;
        int wanted =
                policy().rowsForRepairs(repairs, packet.count(), before, Math.max(exposure, packet.message.packets));
        // The receiver has fewer rows than it lacks fragments, or it would have rebuilt them.
        int more = Math.min(wanted - Math.min(before, repairs - 1), ParityHeader.MAX_ROWS - before);
        if (more <= 0 || !path.inFlight.hasReceipts()) {
            return budget.take(Math.max(0, more), packet.segment);
        }
        group = group == null ? new ParityGroup(packet) : group;
        group.open = false;
        addRows(group, more);
        return 0;
    }

    /** Closes the open group if its time has come. Call it when there is nothing more to add for now. */
    boolean closeIfDue(long now) {
        if (open == null || now - closesAt < 0) {
            return false;
        }
        close(open);
        return true;
    }

    double recentRatio() {
        return budget.recentRatio();
    }

    boolean hasRows() {
        return !due.isEmpty();
    }

    /** Sends as many of a group's rows as the pacer allows, and tells whether there were any. */
    boolean sendRows(long now) {
        ParityGroup group = due.peek();
        if (group == null || path.paceAllowance() <= 0) {
            return false;
        }
        int size = group.datagramSize();
        // The rows may have been granted while the reports had receipts, and version 1's form holds only one.
        boolean hasForm = path.inFlight.hasReceipts() || (group.rows == 1 && takesXor(group));
        if (hasForm && group.isIntact() && !path.isGone() && size <= path.datagramSize()) {
            int count = (int) Math.min(group.rows - group.rowsSent, 1 + (path.paceAllowance() - 1) / size);
            ByteBuf rows = builder.parity(group, count, path);
            for (int i = 0; i < count; i++) {
                group.stamp = path.sendExtra(size, now);
                path.label(rows, i * size, 0);
            }
            codec.outbox.add(path.peer, rows, 0, count * size, size);
            rows.release();
            codec.tally.add(FragrepCounter.PARITY_SENT, count);
            group.rowsSent += count;
        } else {
            group.rows = group.rowsSent;
        }
        if (!group.isPending()) {
            due.remove();
        }
        return true;
    }

    long nextDeadline(long latest) {
        long next = open == null ? latest : Deadlines.earlier(latest, closesAt);
        return due.isEmpty() ? next : Deadlines.earlier(next, path.resumeAt());
    }

    /**
     * In order, a repair stops all delivery for a round trip. On a long path a sender that waits for answers, as TCP in a tunnel
     * does, loses more by that than parity takes from it.
     */
    private boolean stallsAreLong() {
        return codec.settings.inOrder() && path.roundTrip.least() >= LONG_STALL;
    }

    private void close(ParityGroup group) {
        open = null;
        group.open = false;
        int exposure = group.packets.get(0).message.packets;
        int rows = policy().rowsForGroup(group.packets.size(), group.fragments, exposure);
        addRows(group, path.inFlight.hasReceipts() ? rows : Math.min(rows, takesXor(group) ? 1 : 0));
    }

    private static boolean takesXor(ParityGroup group) {
        return group.packets.size() == 1 && group.fragments > 1 && group.size <= MAX_XOR;
    }

    private void addRows(ParityGroup group, int wanted) {
        int granted = budget.take(wanted, group.datagramSize());
        if (granted > 0 && !group.isPending()) {
            due.add(group);
        }
        group.rows += granted;
    }

    private ParityPolicy policy() {
        return new ParityPolicy(path.randomLoss(), path.lossRate.burstLength(), path.roundTrip.least());
    }
}
