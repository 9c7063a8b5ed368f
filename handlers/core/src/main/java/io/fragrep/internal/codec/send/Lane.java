package io.fragrep.internal.codec.send;

import io.fragrep.internal.codec.path.Flight;
import java.util.ArrayDeque;
import java.util.PriorityQueue;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/**
 * A peer's messages of one size class: a queue of those that have not started, the one that is being cut, and the
 * packets of those unconfirmed. All are in order of Identification, which within a lane is the order of sending.
 */
public final class Lane extends Flight.Line<OutboundPacket> {
    final ArrayDeque<OutboundMessage> queue = new ArrayDeque<>(1);

    /** The packets that have lost fragments, the oldest first. */
    final Queue<OutboundPacket> repairs = new PriorityQueue<>(1, (one, other) -> one.id - other.id);

    /** The parcel that has started and has packets still to build. */
    @Nullable
    OutboundMessage cutting;

    /** Bytes sent in this spell of backlog. The lane with the fewest goes next. */
    long served;

    /** When more of the oldest message had last arrived than ever before. */
    long progressAt;

    Lane(long now) {
        progressAt = now;
    }

    /** The packet whose fragments have not all been sent yet. */
    @Nullable
    OutboundPacket unfinished() {
        return newest != null && !newest.isSent() ? newest : null;
    }

    /** The message that new fragments come from next. */
    @Nullable
    OutboundMessage next() {
        OutboundPacket unfinished = unfinished();
        return unfinished != null ? unfinished.message : cutting != null ? cutting : queue.peek();
    }
}
