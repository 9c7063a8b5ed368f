package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.DAYS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * All the messages that one peer has not confirmed, from their write to their end. They wait in three lanes: messages
 * of one fragment, of one packet, and parcels. The oldest goes first until a backlog builds, and then the lanes share
 * the path by bytes, so a small message does not wait behind a large one.
 */
public final class Backlog {
    /** With no reports, a receiver learns only from the floor that a gap is final. This leaves room for reordering. */
    private static final int UNREPAIRED_FLOOR_LAG = 4096;

    /** On a very slow link the default deadline would allow only a few rounds of repair. */
    private static final int PATIENT_ROUND_TRIPS = 32;

    public static final String CLOSED = "the channel closed or the codec was removed";

    private static final String EVICTED = "another peer needed its memory";
    private static final long ENDLESS = DAYS.toNanos(365);

    final Lane[] lanes;
    final Path path;

    final byte[] ipHeader;

    private final PacketBuilder builder;
    private final Context codec;
    private long heldBytes;
    private long invitedBytes;
    private long queuedBytes;
    private int nextId;
    private int flushedId;
    private int floorLag;
    private int nextParcelId;
    private @Nullable Throwable lastSocketError;

    /** When the peer last answered, and when it last did so while it kept us waiting for credit. */
    private long heardAt;

    private long excusedAt;

    Backlog(Context codec, PacketBuilder builder, Path path, long now) {
        this.codec = codec;
        this.builder = builder;
        this.path = path;

        lanes = new Lane[] {new Lane(now), new Lane(now), new Lane(now)};
        ipHeader = FlowHeader.template(path.peer.source(), path.token);
        // RFC 7739: a counter for each destination, from a random start.
        nextId = flushedId = codec.random.nextInt();
        heardAt = excusedAt = now;
    }

    void add(Write write, boolean invited, long now) {
        OutboundMessage message = new OutboundMessage(this, write, nextId, invited, now);
        nextId += message.packets;
        if (message.isParcel()) {
            message.parcelId = nextParcelId++ & FragmentHeader.MAX_PARCEL_ID;
        }
        message.lane.queue.add(message);
        queuedBytes += message.size;
        charge(message, 1);
    }

    Lane laneFor(int length, boolean isParcel) {
        // A receiver that keeps order would only hold back whatever overtook.
        return lanes[codec.settings.inOrder() || length <= path.stride() ? 0 : isParcel ? 2 : 1];
    }

    public void flush() {
        flushedId = nextId;
    }

    public boolean isEmpty() {
        return heldBytes == 0;
    }

    /** The payload bytes that are in no packet yet. */
    public long queuedBytes() {
        return queuedBytes;
    }

    int queuedMessages() {
        return lanes[0].queue.size() + lanes[1].queue.size() + lanes[2].queue.size();
    }

    long invitedBytes() {
        return invitedBytes;
    }

    long heldBytes() {
        return heldBytes;
    }

    public boolean hasPackets() {
        return lanes[0].oldest != null || lanes[1].oldest != null || lanes[2].oldest != null;
    }

    /** The lowest Identification that the sender still cares about. */
    int floor() {
        int floor = nextId;
        for (Lane lane : lanes) {
            OutboundMessage first = lane.oldest != null ? lane.oldest.message : lane.queue.peek();
            if (first != null && first.firstId - floor < 0) {
                floor = first.firstId;
            }
        }
        return floor - floorLag;
    }

    /** Returns the lane to send from, if any has flushed data that the receiver has credit for. */
    @Nullable
    Lane nextLane(CreditGate gate, long now) {
        Lane best = null;
        int bestId = 0;
        boolean backlogged = path.isBacklogged();
        for (Lane lane : lanes) {
            expireQueued(lane, now);
            OutboundMessage message = lane.next();
            if (message != null
                    && message.firstId - flushedId < 0
                    && !message.isResting(now)
                    && gate.letsPass(message)
                    && (best == null || (backlogged ? lane.served < best.served : message.firstId - bestId < 0))) {
                best = lane;
                bestId = message.firstId;
            }
        }
        return best;
    }

    /** Records bytes sent from a lane. A lane that has been idle gets the next turn, and no more than that. */
    void served(Lane lane, int bytes) {
        for (Lane other : lanes) {
            other.served = Math.max(other.served, lane.served);
        }
        lane.served += bytes;
    }

    /** Builds a lane's next packet, and caches it. */
    OutboundPacket build(Lane lane, long now) {
        OutboundMessage message = Objects.requireNonNull(lane.next());
        OutboundPacket packet = builder.build(this, message, now);
        lane.append(packet);
        queuedBytes -= Math.min(MessageHeader.MAX_DATA, message.unbuiltBytes());
        message.since = now;
        if (message.packetsBuilt++ == 0) {
            message.firstPacket = packet;
            lane.cutting = lane.queue.remove();
        }
        if (message.packetsBuilt == message.packets) {
            message.releasePayload();
            lane.cutting = null;
        }
        return packet;
    }

    /** Fragments have been put in the outbox for the first time. */
    void onSent(OutboundPacket packet) {
        OutboundMessage message = packet.message;
        boolean last = packet.completesMessage();
        // A message that is not repaired has no second chance, so each of its datagrams must reach the socket.
        if (!path.answers || (last && message.write.promise() != null && !codec.settings.acknowledgedWrites())) {
            message.follow(codec.outbox, last);
        }
        if (last) {
            codec.tally.increment(FragrepCounter.MESSAGES_SENT);
            codec.tally.add(FragrepCounter.BYTES_SENT, message.size);
        }
        if (last && !path.answers) {
            codec.inSocket++;
            floorLag = Math.min(UNREPAIRED_FLOOR_LAG, floorLag + message.packets);
            end(message);
        }
    }

    /** The socket has taken or refused a message's datagrams. Where there is repair, a refusal is only a loss. */
    void onWritten(OutboundMessage message, @Nullable Throwable failure, boolean closed) {
        codec.inSocket -= path.answers ? 0 : 1;
        if (closed && path.answers) {
            codec.events.fail(message.write.promise(), undelivered(message, UndeliveredReason.CLOSED, CLOSED, failure));
        } else if (closed) {
            tellGivenUp(message, undelivered(message, UndeliveredReason.CLOSED, CLOSED, failure));
        } else if (failure != null && !path.answers) {
            String why = "the socket refused a part of it";
            tellGivenUp(message, undelivered(message, UndeliveredReason.SEND_FAILED, why, failure));
        } else {
            codec.events.succeed(message.write.promise());
        }
    }

    /** Notes an error of the socket, to name it if messages are given up. */
    public void onSocketError(Throwable cause) {
        lastSocketError = cause;
    }

    /** The peer has answered. A wait that it has asked for is no reason to give up what is queued. */
    void onHeard(boolean keptWaiting, long now) {
        lastSocketError = null;
        heardAt = now;
        excusedAt = keptWaiting ? now : excusedAt;
    }

    void confirm(OutboundMessage message) {
        codec.tally.increment(FragrepCounter.MESSAGES_ACKNOWLEDGED);
        if (codec.settings.acknowledgedWrites()) {
            codec.events.succeed(message.write.promise());
        }
        end(message);
    }

    /** Gives up the messages whose time has run out. */
    void expire(long now) {
        for (Lane lane : lanes) {
            while (lane.oldest != null && now - deadline(lane.oldest.message) >= 0) {
                String why =
                        "not confirmed within the deadline of " + codec.settings.deadlineNanos() / 1_000_000 + " ms";
                giveUp(lane.oldest.message, UndeliveredReason.DEADLINE, why);
            }
            expireQueued(lane, now);
        }
    }

    /** Returns the time at which {@link #expire} next has work, or {@code latest} if that is earlier. */
    long nextExpiry(long latest) {
        long next = latest;
        for (Lane lane : lanes) {
            if (lane.oldest != null) {
                next = Deadlines.earlier(next, deadline(lane.oldest.message));
            }
            if (!lane.queue.isEmpty()) {
                next = Deadlines.earlier(next, queueDeadline(lane.queue.element()));
            }
        }
        return next;
    }

    /** Gives up one message, a late one if it can. Invited ones may be spared. */
    void evict(boolean spareInvited) {
        for (Lane lane : lanes) {
            for (Iterator<OutboundMessage> queued = lane.queue.descendingIterator(); queued.hasNext(); ) {
                OutboundMessage message = queued.next();
                if (!(spareInvited && message.invited)) {
                    queued.remove();
                    giveUp(message, UndeliveredReason.QUEUE_FULL, EVICTED);
                    return;
                }
            }
            for (OutboundPacket p = lane.newest; p != null; p = p.previous) {
                if (!(spareInvited && p.message.invited)) {
                    giveUp(p.message, UndeliveredReason.QUEUE_FULL, EVICTED);
                    return;
                }
            }
        }
    }

    /** Gives up every message that is longer than a size, which may be -1. */
    public void giveUpOver(int size, UndeliveredReason reason, String why) {
        for (Lane lane : lanes) {
            for (OutboundPacket p = lane.oldest; p != null; p = p.next) {
                if (p.message.size > size && p.message.firstPacket == p) {
                    giveUp(p.message, reason, why);
                }
            }
            for (int left = lane.queue.size(); left > 0; left--) {
                OutboundMessage message = lane.queue.remove();
                if (message.size > size) {
                    giveUp(message, reason, why);
                } else {
                    lane.queue.add(message);
                }
            }
        }
    }

    /** Takes over the messages of a backlog that has sent nothing, in the order of their writes. */
    void takeOver(Backlog other) {
        List<OutboundMessage> messages = new ArrayList<>();
        for (Lane lane : other.lanes) {
            messages.addAll(lane.queue);
            lane.queue.clear();
        }
        messages.sort((one, another) -> one.firstId - another.firstId);
        for (OutboundMessage message : messages) {
            other.queuedBytes -= message.size;
            other.charge(message, -1);
            add(message.write, message.invited, message.since);
        }
        flush();
    }

    private long deadline(OutboundMessage message) {
        long limit = codec.settings.deadlineNanos();
        if (!codec.settings.deadlineIsSet() && path.state() == Path.State.ANSWERING) {
            limit = Math.max(limit, PATIENT_ROUND_TRIPS * path.roundTrip.smoothed());
        }
        return Deadlines.later(message.since, message.lane.progressAt) + limit;
    }

    /** Unless the application has set a limit, what it was invited to write waits for as long as the peer answers. */
    private long queueDeadline(OutboundMessage message) {
        long limit = codec.settings.maxQueueDelayNanos();
        if (codec.settings.maxQueueDelayIsSet()) {
            return message.since + limit;
        }
        long start = Deadlines.later(message.since, message.invited ? heardAt : excusedAt);
        boolean answering = path.state() == Path.State.ANSWERING && !path.isLocked();
        return start + (message.invited && answering ? ENDLESS : limit);
    }

    private void expireQueued(Lane lane, long now) {
        while (!lane.queue.isEmpty() && now - queueDeadline(lane.queue.element()) >= 0) {
            long limit = codec.settings.maxQueueDelayNanos() / 1_000_000;
            String why = "still unsent after the maxQueueDelay of " + limit + " ms";
            giveUp(lane.queue.remove(), UndeliveredReason.QUEUE_TIMEOUT, why);
        }
    }

    private void giveUp(OutboundMessage message, UndeliveredReason reason, String why) {
        tellGivenUp(message, undelivered(message, reason, why, lastSocketError));
        end(message);
    }

    private void tellGivenUp(OutboundMessage message, UndeliveredMessageException cause) {
        Write write = message.write;
        codec.events.fail(message.write.promise(), cause);
        codec.events.run(() -> write.writer().onEvent(new MessageGivenUpEvent(write.recipient(), message.size, cause)));
        codec.tally.increment(FragrepCounter.MESSAGES_GIVEN_UP);
    }

    private UndeliveredMessageException undelivered(
            OutboundMessage message, UndeliveredReason reason, String why, @Nullable Throwable socketError) {
        String text = "gave up " + message.size + " bytes for " + message.write.recipient() + ": " + why;
        if (reason != UndeliveredReason.CLOSED && path.peer.awaitsHandshake()) {
            text +=
                    "; the handshake got no answer, so the peer is down or out of reach, or has a different key or none";
        }
        return new UndeliveredMessageException(reason, text, socketError);
    }

    private void end(OutboundMessage message) {
        for (OutboundPacket p = message.firstPacket; p != null && p.message == message; p = p.next) {
            path.inFlight.end(message.lane, p);
            p.group = null;
            builder.pool.release(p.buffer);
        }
        message.lane.cutting = message.lane.cutting == message ? null : message.lane.cutting;
        queuedBytes -= message.unbuiltBytes();
        charge(message, -1);
        message.releasePayload();
    }

    private void charge(OutboundMessage message, int sign) {
        long cost = sign * (message.size + (long) OutboundMessage.OVERHEAD);
        heldBytes += cost;
        invitedBytes += message.invited ? cost : 0;
    }
}
