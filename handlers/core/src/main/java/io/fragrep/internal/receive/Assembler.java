package io.fragrep.internal.receive;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.flow.Arrival;
import io.fragrep.internal.flow.CodecSettings;
import io.fragrep.internal.flow.MessageCrc;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.Octets;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.CompositeByteBuf;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Turns a flow's fragments into packets, verifies them, and turns packets into messages. Until a packet has passed its
 * CRC, nothing in it changes what the flow has settled.
 */
final class Assembler {
    /** Limits on the lists that a sender can make long by leaving gaps. */
    private static final int MAX_PARTIALS = 16_384;

    private static final int MAX_RUNS = 32_768;
    private static final int MAX_RUNS_IN_ALL = 262_144;
    private static final int RUNS_FOR_ANY_FLOW = 8;

    private static final int DATA = FlowHeader.FRAGMENT_OVERHEAD;

    final Reassembler reassembler;

    private final CodecSettings settings;
    private final ByteBufAllocator allocator;
    private final Tally tally;
    private final FlowTable flows;
    private final Deliveries deliveries;
    private final MessageCrc crc = new MessageCrc();

    /** The message header of the packet in hand. */
    private final byte[] head = new byte[MessageHeader.MAX_LENGTH];

    private int runsInAll;

    Assembler(CodecSettings settings, ByteBufAllocator allocator, Tally tally, FlowTable flows, Deliveries deliveries) {
        this.settings = settings;
        this.allocator = allocator;
        this.tally = tally;
        this.flows = flows;
        this.deliveries = deliveries;
        reassembler = new Reassembler(allocator, settings.maxReassemblyMemory(), timeoutNanos());
    }

    long timeoutNanos() {
        return settings.deadlineNanos();
    }

    /** Takes one fragment, whose buffer the caller keeps. Returns its packet, if that is incomplete and has parity. */
    @Nullable
    Partial add(InboundFlow flow, long header, int stride, Arrival fragment, long now) {
        int at = fragment.at + DATA;
        int size = fragment.length - DATA;
        int id = FragmentHeader.identification(header);
        if (flow.settled.contains(id)) {
            if (flow.host != null) {
                tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
                return null;
            }
            // The Identification that a stranger began with may have been damaged.
            discardAll(flow);
            flow.settled = new SettledIds(InboundFlow.provisionalFloor(id));
        }
        int index = flow.search(id);
        if (index >= 0 && flow.partials.get(index).parcel != null) {
            tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
            return null;
        }
        if (index >= 0 && flow.partials.get(index).stride != stride) {
            // The sender has cut the packet again for a smaller MTU.
            discard(flow.partials.get(index), FragrepCounter.REASSEMBLIES_CONFLICTING);
            index = -1 - index;
        }
        if (FragmentHeader.isAtomic(header) && !MessageHeader.isCut(fragment.head, DATA)) {
            addAtomic(flow, id, fragment, now);
            return null;
        }
        if (index < 0) {
            if (flow.partials.size() >= MAX_PARTIALS) {
                tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
                return null;
            }
            index = -1 - index;
            flow.partials.add(index, new Partial(this, flow, id, stride));
            reassembler.open(flow.partials.get(index), flows.accountOf(flow), now);
        }
        Partial partial = flow.partials.get(index);
        int expected = FragmentHeader.offsetBytes(header) == 0 ? MessageHeader.packetLength(fragment.head, DATA) : 0;
        switch (reassembler.add(partial, header, fragment.buffer, at, size, expected, now)) {
            case COMPLETE -> complete(partial, now);
            case DUPLICATE -> tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
            case CONFLICT -> discard(partial, FragrepCounter.REASSEMBLIES_CONFLICTING);
            case STORED -> {
                return partial.parity == null ? null : partial;
            }
            case NO_ROOM -> {}
        }
        return null;
    }

    /** Keeps a parity message's XOR, and returns the packet that it is for; or null if that has no use for it. */
    @Nullable
    Partial addParity(InboundFlow flow, Arrival parity, long now) {
        int index = flow.search((int) parity.secondHeader());
        Partial partial = index < 0 ? null : flow.partials.get(index);
        int size = parity.length - ControlMessage.MIN_PACKET;
        if (partial == null
                || partial.parcel != null
                || partial.parity != null
                || partial.stride != size
                || !reassembler.reserve(partial, size, now)) {
            return null;
        }
        partial.parity = new byte[size];
        parity.buffer.getBytes(parity.at + ControlMessage.MIN_PACKET, partial.parity, 0, size);
        return partial;
    }

    /** The reassembler is dropping a packet. Reports will show it as missing, and the sender will send it again. */
    void dropped(Partial partial, Reassembler.Cause cause, long now) {
        unlist(partial);
        boolean evicted = cause == Reassembler.Cause.EVICTION;
        tally.increment(evicted ? FragrepCounter.REASSEMBLIES_EVICTED : FragrepCounter.REASSEMBLIES_TIMED_OUT);
        int size = partial.parcel != null
                ? partial.parcel.messageLength
                : partial.data().capacity();
        // An evicted packet is resent by the codec, so the application need not send it again.
        partial.flow.advise(evicted ? PacketTooBig.SOFT_FORWARDED : PacketTooBig.SOFT_LOST, size, now);
    }

    /** Frees what a flow holds, when it is removed. */
    void forget(InboundFlow flow) {
        discardAll(flow);
        runsInAll -= flow.settled.runs();
    }

    private void addAtomic(InboundFlow flow, int id, Arrival fragment, long now) {
        System.arraycopy(fragment.head, DATA, head, 0, head.length);
        if (verify(flow, id, fragment.buffer, fragment.at + DATA, fragment.length - DATA, now)) {
            int skip = DATA + MessageHeader.headerLength(head, 0);
            int size = fragment.length - skip;
            // A copy, or the application would pin the whole receive buffer.
            ByteBuf content = allocator.ioBuffer(size);
            if (size > 0) {
                fragment.buffer.getBytes(fragment.at + skip, content.nioBuffer(0, size));
            }
            deliver(flow, id, 1, content.writerIndex(size), MessageHeader.label(head, 0), now);
        }
    }

    private void complete(Partial partial, long now) {
        InboundFlow flow = partial.flow;
        ByteBuf data = partial.data();
        data.getBytes(0, head, 0, Math.min(head.length, partial.length()));
        partial.headerLength = MessageHeader.headerLength(head, 0);
        if (!verify(flow, partial.id, data, 0, partial.length(), now)) {
            unlist(partial);
            reassembler.discard(partial);
        } else if (MessageHeader.isCut(head, 0)) {
            joinParcel(partial, now);
        } else {
            int label = MessageHeader.label(head, 0);
            unlist(partial);
            deliver(flow, partial.id, 1, takeContent(partial), label, now);
        }
    }

    /** Checks a whole packet whose header is in hand, and if it is good, takes its floor. */
    private boolean verify(InboundFlow flow, int id, ByteBuf data, int at, int length, long now) {
        if (!MessageHeader.isConsistent(head, 0, length) || id - MessageHeader.floor(head, 0) < 0) {
            tally.increment(FragrepCounter.MALFORMED);
            return false;
        }
        int skip = MessageHeader.headerLength(head, 0);
        int sum = crc.start(flow.key.instance(), flow.key.token(), id, head, 0).finish(data, at + skip, length - skip);
        if (sum != Octets.getInt(head, MessageHeader.CRC)) {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
            return false;
        }
        int messageLength = MessageHeader.isCut(head, 0) ? MessageHeader.messageLength(head, 0) : length - skip;
        if (messageLength > settings.maxMessageSize() || (flow.host == null && !flows.admit(flow, now))) {
            tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
            return false;
        }
        raiseFloor(flow, MessageHeader.floor(head, 0));
        return true;
    }

    private void joinParcel(Partial partial, long now) {
        InboundFlow flow = partial.flow;
        int firstId = partial.id - MessageHeader.index(head, 0);
        int count = MessageHeader.count(head, 0);
        int messageLength = MessageHeader.messageLength(head, 0);
        Partial.Parcel parcel = sibling(flow, partial, firstId, count);
        if (parcel == null) {
            parcel = new Partial.Parcel(firstId, count, messageLength);
        }
        if (parcel.firstId != firstId
                || parcel.messageLength != messageLength
                || !flow.settled.isOpen(firstId, firstId + count)) {
            discard(partial, FragrepCounter.REASSEMBLIES_CONFLICTING);
            return;
        }
        partial.parcel = parcel;
        parcel.progressAt = now;
        if (++parcel.present < count) {
            return;
        }
        int label = MessageHeader.label(head, 0);
        int from = flow.search(firstId);
        List<Partial> parts = flow.partials.subList(from, from + count);
        CompositeByteBuf content = allocator.compositeBuffer(count);
        for (Partial part : parts) {
            content.addComponent(true, takeContent(part));
        }
        parts.clear();
        deliver(flow, firstId, count, content, label, now);
    }

    /** Returns the parcel of the nearest verified packet in a range, other than this one. */
    private static Partial.@Nullable Parcel sibling(InboundFlow flow, Partial partial, int firstId, int count) {
        int index = flow.search(partial.id);
        for (int step = -1; step <= 1; step += 2) {
            for (int i = index + step; i >= 0 && i < flow.partials.size(); i += step) {
                Partial other = flow.partials.get(i);
                if (Integer.compareUnsigned(other.id - firstId, count) >= 0) {
                    break;
                }
                if (other.parcel != null) {
                    return other.parcel;
                }
            }
        }
        return null;
    }

    /** The content begins at index 0, as that of a plain datagram does. */
    private ByteBuf takeContent(Partial partial) {
        return reassembler.take(partial).readerIndex(partial.headerLength).slice();
    }

    private void deliver(InboundFlow flow, int firstId, int count, ByteBuf content, int label, long now) {
        SettledIds settled = flow.settled;
        int before = settled.runs();
        settled.add(firstId, firstId + count);
        runsInAll += settled.runs() - before;
        deliveries.add(flow, new Delivery(content, flow.address, label, firstId), now);
        if (settled.runs() > (runsInAll > MAX_RUNS_IN_ALL ? RUNS_FOR_ANY_FLOW : MAX_RUNS)) {
            // Abandon the oldest gap. No report covers it again, so the sender gives it up at its deadline.
            raiseFloor(flow, settled.start(1));
        }
    }

    private void raiseFloor(InboundFlow flow, int floor) {
        int before = flow.settled.runs();
        flow.settled.raiseFloor(floor);
        runsInAll += flow.settled.runs() - before;
        while (!flow.partials.isEmpty() && flow.partials.get(0).id - flow.settled.floor() < 0) {
            discard(flow.partials.get(0), FragrepCounter.REASSEMBLIES_TIMED_OUT);
        }
        deliveries.onFloorRaised(flow);
    }

    private void discardAll(InboundFlow flow) {
        while (!flow.partials.isEmpty()) {
            discard(flow.partials.get(flow.partials.size() - 1), FragrepCounter.REASSEMBLIES_EVICTED);
        }
    }

    private void discard(Partial partial, FragrepCounter why) {
        tally.increment(why);
        unlist(partial);
        reassembler.discard(partial);
    }

    private static void unlist(Partial partial) {
        partial.flow.partials.remove(partial.flow.search(partial.id));
        if (partial.parcel != null) {
            partial.parcel.present--;
        }
    }
}
