package io.fragrep.internal.codec.receive;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.metrics.FragrepCounter;
import java.util.Comparator;
import java.util.List;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Shares out the reassembly memory. A parcel is admitted only when there is room for all of it, and nothing evicts its
 * packets after that. The others wait at their senders. Admission reserves a budget and no memory, and is only for
 * peers that have proved their address.
 *
 * <p>What is neither reserved nor waiting for the application is shared by all other packets, which evict each other.
 * A flow that has lost a packet so is squeezed: it must ask for every message of several fragments, as if it were a
 * parcel. Otherwise a crowd could go on evicting each other for ever. For the same reason a flow is squeezed at once,
 * and evicts nothing, when the packet that it would evict is still growing.
 *
 * <p>A flow's admitted parcels are always its first ones, so that one Identification tells the sender which they are.
 */
public final class Admission {

    /** The most that one packet can be charged. */
    private static final int PACKET_COST = Ipv6Header.MAX_PAYLOAD + Reassembler.ENTRY_OVERHEAD;

    /** While another waits, a flow keeps its place only if it sends so many new bytes in each stall time. */
    private static final int PROGRESS_BYTES = 8 * 1024;

    private static final long STALL_TIME = SECONDS.toNanos(3);
    static final long REVIEW_INTERVAL = SECONDS.toNanos(1);

    final Reassembler shared;

    private final Reassembler sheltered;
    private final Reassembler.Account shelter = new Reassembler.Account();
    private final Deliveries deliveries;
    private final long limit;
    private final long budget;
    private final long deadline;

    /** In the order in which they would finish if they shared the memory evenly, so short ones overtake long ones. */
    private final NavigableSet<InboundParcel> waiting =
            new TreeSet<>(Comparator.<InboundParcel>comparingLong(p -> p.turn).thenComparingLong(p -> p.serial));

    private long clock;
    private long serial;
    private long reserved;

    Admission(Context codec, Deliveries deliveries) {
        this.deliveries = deliveries;
        limit = codec.settings.maxReassemblyMemory();
        budget = limit - limit / 8;
        deadline = codec.settings.deadlineNanos();
        shared = new Reassembler(codec.allocator, limit, deadline);
        sheltered = new Reassembler(codec.allocator, Long.MAX_VALUE, deadline);
    }

    /** Admits what there is room for, and fits the shared memory to what is left. No packet may be in hand. */
    public void settle(long now) {
        admitWhatFits(now);
        shared.resize(Math.max(0, limit - reserved - deliveries.unreadBytes()), now);
    }

    public void onTime(long now) {
        shared.expire(now);
    }

    public long nextDeadline(long latest) {
        return shared.isEmpty() ? latest : Deadlines.earlier(latest, shared.nextExpiry());
    }

    /** Starts a packet, or returns null if its fragments must be dropped for now. */
    @Nullable
    InboundPacket open(Inbound flow, int id, int stride, long now) {
        InboundParcel parcel = flow.parcels.covering(id);
        boolean admitted = parcel != null && parcel.state == InboundParcel.State.ADMITTED;
        // A sender that knows no credit is stopped by this alone: what it sends next draws no acknowledgement.
        boolean mustWait = parcel != null && flow.waiting != null && 2 * shared.bytes() > shared.limit();
        if (!admitted
                && (mustWait
                        || refuses(flow)
                        || isCrowdedOut(flow, stride, now)
                        || flow.packets.size() >= Inbound.MAX_PACKETS)) {
            return null;
        }
        InboundPacket packet = new InboundPacket(flow, id, stride, admitted ? sheltered : shared);
        packet.memory.open(packet, admitted ? shelter : flow.account, now);
        flow.packets.insert(packet);
        return packet;
    }

    /** Tells whether what the application has yet to take leaves no room for another message. */
    boolean isFull() {
        return deliveries.unreadBytes() > 0 && reserved + deliveries.unreadBytes() + PACKET_COST > limit;
    }

    /** Tells whether a new message must be dropped. If so, its sender needs credit to learn why. */
    boolean refuses(Inbound flow) {
        boolean refused = isFull() || (flow.verified && deliveries.isOverShare(flow));
        flow.squeezed |= refused;
        return refused;
    }

    /** Only senders that read credit can be told to wait their turn. A packet of one fragment cannot ask for one. */
    private boolean isCrowdedOut(Inbound flow, int stride, long now) {
        boolean crowded = flow.readsCredit
                && stride > 0
                && shared.nextVictim(flow.account, PACKET_COST) instanceof InboundPacket victim
                && victim.flow.readsCredit
                && now - victim.flow.lastSeenAt < REVIEW_INTERVAL
                && (victim.flow.account == flow.account || !victim.flow.account.isHeavy());
        flow.squeezed |= crowded;
        return crowded;
    }

    void onStored(InboundPacket packet, int bytes, long now) {
        Inbound flow = packet.flow;

        if (packet.memory == sheltered && (flow.progressBytes += bytes) >= PROGRESS_BYTES) {
            flow.progressBytes = 0;
            flow.progressAt = now;
        }
    }

    /** Asks for the admission of a flow's first parcel that lacks it. */
    void request(Inbound flow, long now) {
        enqueue(flow, now);
        admitWhatFits(now);
    }

    private void admitWhatFits(long now) {
        while (!waiting.isEmpty() && fits(waiting.first())) {
            InboundParcel parcel = Objects.requireNonNull(waiting.pollFirst());
            clock += cost(parcel) / (waiting.size() + 1);
            parcel.flow.waiting = null;
            admit(parcel, now);
            enqueue(parcel.flow, now);
        }
    }

    private void enqueue(Inbound flow, long now) {
        int index = flow.admittedParcels();
        if (!flow.isProven() || index == flow.parcels.size() || flow.parcels.get(index) == flow.waiting) {
            return;
        }
        InboundParcel first = flow.parcels.get(index);
        if (reserved + cost(first) > deliveries.maxReservation(flow)) {
            return; // Its sender asks again.
        }

        // If its first packets were lost, later parcels got in before it. It takes their place as far as it needs to.
        int end = index + 1;
        while (end < flow.parcels.size() && flow.parcels.get(end).state == InboundParcel.State.ADMITTED) {
            end++;
        }
        boolean overtaken = end > index + 1;
        if (flow.waiting != null) {
            release(flow.waiting);
        }
        while (end > index + 1 && !fits(first)) {
            revoke(flow.parcels.get(--end), now);
        }
        if (overtaken && fits(first)) {
            admit(first, now);
            enqueue(flow, now);
            return;
        }
        first.serial = serial++;
        first.state = InboundParcel.State.WAITING;
        first.turn = clock + cost(first);
        flow.waiting = first;
        waiting.add(first);
    }

    /** A flow's message is whole. Once nobody waits, the flow may try the shared memory again. */
    void onDelivered(Inbound flow, int firstId, long now) {
        InboundParcel parcel = flow.parcels.find(firstId);
        if (parcel != null) {
            end(parcel);
            request(flow, now);
        }
        flow.squeezed &= !waiting.isEmpty();
    }

    /** The longest message that may start unasked: one of a single packet, or a parcel that would be admitted at once. */
    int offer(Inbound flow) {
        if (flow.squeezed) {
            return 0;
        }
        if (flow.waiting != null) {
            return MessageHeader.MAX_DATA;
        }
        long most = deliveries.maxReservation(flow) - reserved;
        if (reserved + deliveries.unreadBytes() == 0 && waiting.isEmpty() && most > limit) {
            return Credit.NO_LIMIT;
        }
        long room = waiting.isEmpty() ? free() : Math.min(free(), waiting.first().turn - clock - 1);
        return (int) Math.min(
                Credit.NO_LIMIT, Math.max(1, Math.min(room, most) / PACKET_COST) * MessageHeader.MAX_DATA);
    }

    /** Takes back the places of a flow that has stalled, and forgets parcels of which nothing is left. */
    void review(Inbound flow, long now) {
        long silence = now - flow.lastSeenAt;
        boolean stalled = now - flow.progressAt >= STALL_TIME
                && waiting.stream()
                        .limit(2)
                        .anyMatch(other -> other.flow != flow && now - other.flow.lastSeenAt < REVIEW_INTERVAL);
        for (InboundParcel parcel : List.copyOf(flow.parcels)) {
            if (silence >= Math.max(STALL_TIME, deadline)) {
                drop(parcel, FragrepCounter.REASSEMBLIES_TIMED_OUT);
                continue;
            }
            if (parcel.state == InboundParcel.State.ADMITTED ? stalled : silence >= STALL_TIME) {
                revoke(parcel, now);
            }
            if (parcel.state == InboundParcel.State.LOOSE && parcel.present == 0) {
                end(parcel);
            }
        }
    }

    /** Frees a parcel's packets, and ends it. */
    void drop(InboundParcel parcel, FragrepCounter why) {
        List<InboundPacket> packets = List.copyOf(parcel.packets());
        for (int i = packets.size() - 1; i >= 0; i--) {
            packets.get(i).discard(why);
        }
        end(parcel);
    }

    /** Ends a parcel that has no packets left in its reservation. */
    void end(InboundParcel parcel) {
        release(parcel);
        parcel.flow.parcels.delete(parcel);
    }

    private void admit(InboundParcel parcel, long now) {
        Inbound flow = parcel.flow;
        if (flow.parcels.get(0) == parcel) {
            flow.progressAt = now;
        }
        parcel.state = InboundParcel.State.ADMITTED;
        reserved += cost(parcel);
        move(parcel, sheltered, shelter, now);
        if (flow.readsCredit) {
            flow.reportSoon();
        }
    }

    private void revoke(InboundParcel parcel, long now) {
        if (parcel.state == InboundParcel.State.ADMITTED) {
            move(parcel, shared, parcel.flow.account, now);
        }
        release(parcel);
    }

    private void release(InboundParcel parcel) {
        if (parcel.state == InboundParcel.State.ADMITTED) {
            reserved -= cost(parcel);
        } else if (parcel.state == InboundParcel.State.WAITING) {
            waiting.remove(parcel);
            parcel.flow.waiting = null;
        }
        parcel.state = InboundParcel.State.LOOSE;
    }

    private static void move(InboundParcel parcel, Reassembler to, Reassembler.Account account, long now) {
        for (InboundPacket packet : parcel.packets()) {
            packet.memory.move(packet, to, account, now);
            packet.memory = to;
        }
    }

    private boolean fits(InboundParcel parcel) {
        return cost(parcel) <= free();
    }

    /** The most that one more parcel may cost. Small ones may go a little over the budget that large ones fill. */
    private long free() {
        long left = budget - reserved - deliveries.unreadBytes();
        return Math.max(left, Math.min(limit / 32, left + limit / 16));
    }

    /** The largest message always fits alone. */
    private long cost(InboundParcel parcel) {
        return Math.min(budget, (long) parcel.count * PACKET_COST);
    }
}
