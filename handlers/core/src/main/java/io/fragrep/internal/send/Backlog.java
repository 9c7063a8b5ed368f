package io.fragrep.internal.send;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.util.concurrent.Promise;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * All the messages that one peer has not confirmed, from their write to their end. They wait in three lanes: messages
 * of one fragment, of one packet, and parcels. The oldest goes first until a backlog builds, and then the lanes share
 * the path by bytes, so a small message does not wait behind a large one.
 */
final class Backlog {
    /** With no reports, a receiver learns only from the floor that a gap is final. This leaves room for reordering. */
    private static final int UNREPAIRED_FLOOR_LAG = 4096;

    final InetSocketAddress address;

    /** The low half of the inner destination address. */
    final long token;

    final byte[] ipHeader;
    final boolean repairable;
    final Lane[] lanes = {new Lane(), new Lane(), new Lane()};

    long bytesInFlight;
    long heldBytes;

    @Nullable
    Throwable lastSocketError;

    private final SendContext context;
    private int nextId;
    private int flushedId;
    private int floorLag;
    private int nextParcelId;

    Backlog(SendContext context, InetSocketAddress address, long token, int firstId) {
        this.context = context;
        this.address = address;
        this.token = token;
        ipHeader = FlowHeader.template(context.instance, token);
        repairable = context.settings.repair() && !address.getAddress().isMulticastAddress();
        nextId = flushedId = firstId;
    }

    void add(ByteBuf payload, int label, Promise<Void> promise, int stride, long now) {
        long expiresAt = now + context.settings.maxQueueDelayNanos();
        OutboundMessage message = new OutboundMessage(payload, label, promise, nextId, expiresAt);
        nextId += message.packets;
        if (message.packets > 1) {
            message.parcelId = nextParcelId++ & FragmentHeader.MAX_PARCEL_ID;
        }
        // A receiver that keeps order would only hold back whatever overtook.
        boolean oneLane = context.settings.inOrder();
        lanes[oneLane || message.size + message.headerLength() <= stride ? 0 : message.packets == 1 ? 1 : 2].enqueue(
                message);
        charge(message.size + OutboundMessage.OVERHEAD);
    }

    void flush() {
        flushedId = nextId;
    }

    boolean isEmpty() {
        return heldBytes == 0;
    }

    boolean awaitsReport() {
        return lanes[0].oldest != null || lanes[1].oldest != null || lanes[2].oldest != null;
    }

    long queuedBytes() {
        return lanes[0].queuedBytes + lanes[1].queuedBytes + lanes[2].queuedBytes;
    }

    int queuedMessages() {
        return lanes[0].queuedMessages + lanes[1].queuedMessages + lanes[2].queuedMessages;
    }

    /** The lowest Identification that the sender still cares about. */
    int floor() {
        int floor = nextId;
        for (Lane lane : lanes) {
            OutboundMessage first = lane.oldest != null ? lane.oldest.message : lane.queued;
            if (first != null && first.firstId - floor < 0) {
                floor = first.firstId;
            }
        }
        return floor - floorLag;
    }

    /** Returns the lane to send from, if any has flushed data. */
    @Nullable
    Lane nextLane(boolean backlogged) {
        Lane best = null;
        int bestId = 0;
        for (Lane lane : lanes) {
            SentPacket unfinished = lane.unfinished();
            int id = unfinished != null ? unfinished.id : lane.queued != null ? lane.queued.firstId : flushedId;
            if (id - flushedId < 0 && (best == null || (backlogged ? lane.served < best.served : id - bestId < 0))) {
                best = lane;
                bestId = id;
            }
        }
        return best;
    }

    /** Records bytes sent from a lane. A lane that has been idle gets the next turn, and no more credit than that. */
    void served(Lane lane, int bytes) {
        for (Lane other : lanes) {
            other.served = Math.max(other.served, lane.served);
        }
        lane.served += bytes;
    }

    /** Builds the next packet of a lane's first queued message, and caches it. */
    SentPacket build(Lane lane, OutboundMessage message, int stride, long allowance, long now) {
        int overhead = FlowHeader.FRAGMENT_OVERHEAD + message.headerLength();
        long upcoming = Math.min(allowance + stride, lane.queuedBytes + (long) lane.queuedMessages * overhead);
        SentPacket packet = context.builder.build(this, message, stride, upcoming, now);
        lane.queuedBytes -= MessageHeader.dataLength(message.size, message.packetsBuilt);
        lane.append(packet);
        message.expiresAt = now + context.settings.deadlineNanos();
        if (message.packetsBuilt++ == 0) {
            message.firstPacket = packet;
        }
        if (message.packetsBuilt == message.packets) {
            lane.dequeue(message);
        }
        return packet;
    }

    /** Every fragment of a message has been sent once. */
    void sent(Lane lane, OutboundMessage message) {
        context.tally.increment(FragrepCounter.MESSAGES_SENT);
        context.tally.add(FragrepCounter.BYTES_SENT, message.size);
        if (!repairable) {
            floorLag = Math.min(UNREPAIRED_FLOOR_LAG, floorLag + message.packets);
            end(lane, message);
        } else if (!context.settings.acknowledgedWrites()) {
            tellSent(message);
        }
    }

    void confirm(Lane lane, OutboundMessage message) {
        context.tally.increment(FragrepCounter.MESSAGES_ACKNOWLEDGED);
        if (context.settings.acknowledgedWrites()) {
            tellSent(message);
        }
        end(lane, message);
    }

    /** Gives up the messages whose time has run out. */
    void expire(long now) {
        for (Lane lane : lanes) {
            while (lane.oldest != null && now - lane.oldest.message.expiresAt >= 0) {
                giveUp(lane, lane.oldest.message, UndeliveredReason.DEADLINE);
            }
            for (OutboundMessage m = lane.firstUnstarted();
                    m != null && now - m.expiresAt >= 0;
                    m = lane.firstUnstarted()) {
                giveUp(lane, m, UndeliveredReason.QUEUE_TIMEOUT);
            }
        }
    }

    /** Returns the time at which {@link #expire} next has work, or {@code latest} if that is earlier. */
    long nextExpiry(long latest) {
        long next = latest;
        for (Lane lane : lanes) {
            if (lane.oldest != null) {
                next = Deadlines.earlier(next, lane.oldest.message.expiresAt);
            }
            OutboundMessage waiting = lane.firstUnstarted();
            if (waiting != null) {
                next = Deadlines.earlier(next, waiting.expiresAt);
            }
        }
        return next;
    }

    void close() {
        for (Lane lane : lanes) {
            while (lane.oldest != null) {
                giveUp(lane, lane.oldest.message, UndeliveredReason.CLOSED);
            }
            while (lane.queued != null) {
                giveUp(lane, lane.queued, UndeliveredReason.CLOSED);
            }
        }
    }

    void tellSent(OutboundMessage message) {
        context.notices.succeed(message.promise);
    }

    void tellGivenUp(OutboundMessage message, UndeliveredReason reason, @Nullable Throwable socketError) {
        String why = switch (reason) {
            case DEADLINE ->
                "not confirmed within the deadline of " + context.settings.deadlineNanos() / 1_000_000 + " ms";
            case QUEUE_TIMEOUT ->
                "still unsent after the maxQueueDelay of " + context.settings.maxQueueDelayNanos() / 1_000_000 + " ms";
            case SEND_FAILED -> "the socket refused a part of it";
            default -> "the channel closed or the codec was removed";
        };
        String text = "gave up " + message.size + " bytes for " + address + ": " + why;
        var cause = new UndeliveredMessageException(reason, text, socketError);
        context.notices.giveUp(message.promise, new MessageGivenUpEvent(address, message.size, cause));
        context.tally.increment(FragrepCounter.MESSAGES_GIVEN_UP);
    }

    private void giveUp(Lane lane, OutboundMessage message, UndeliveredReason reason) {
        tellGivenUp(message, reason, lastSocketError);
        if (message.packetsBuilt < message.packets) {
            lane.dequeue(message);
        }
        end(lane, message);
    }

    private void end(Lane lane, OutboundMessage message) {
        for (SentPacket packet = message.firstPacket;
                packet != null && packet.message == message;
                packet = packet.next) {
            bytesInFlight -= packet.bytesInFlight();
            lane.remove(packet);
            packet.ended = true;
            context.pool.release(packet.buffer);
        }
        charge(-(message.size + OutboundMessage.OVERHEAD));
    }

    private void charge(long bytes) {
        heldBytes += bytes;
        context.heldBytes += bytes;
    }
}
