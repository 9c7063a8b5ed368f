package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.CompositeByteBuf;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Turns a flow's fragments into packets, verifies them, and turns packets into messages. Until a packet has passed its
 * CRC, nothing in it changes what the flow has settled.
 */
final class Assembler {
    /** Limits on the lists that a sender can make long by leaving gaps. */
    private static final int MAX_RUNS = 32_768;

    private static final int MAX_RUNS_IN_ALL = 262_144;
    private static final int RUNS_FOR_ANY_FLOW = 8;
    private static final int DATA = FlowHeader.FRAGMENT_OVERHEAD;

    final Rebuilder rebuilder;

    private final Context codec;
    private final Tally tally;
    private final Admission admission;
    private final Deliveries deliveries;
    private int runsInAll;

    Assembler(Context codec, Admission admission, Deliveries deliveries) {
        this.codec = codec;
        this.admission = admission;
        this.deliveries = deliveries;
        tally = codec.tally;
        rebuilder = new Rebuilder(codec, admission.shared, this);
    }

    /** Takes one fragment, whose buffer the caller keeps. */
    void add(Inbound flow, Arrival fragment, int stride, long now) {
        long header = fragment.secondHeader;
        int id = FragmentHeader.identification(header);
        if (flow.settled.contains(id)) {
            if (flow.verified) {
                tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
                return;
            }
            // The Identification that a stranger began with may have been damaged.
            discardAll(flow);
            flow.settled = new SettledIds(Inbound.provisionalFloor(id));
        }
        InboundPacket packet = flow.packets.find(id);
        if (packet != null && packet.parcel != null) {
            tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
            return;
        }
        if (packet != null && packet.stride != stride) {
            // The sender has cut the packet again for a smaller MTU.
            packet.discard(FragrepCounter.REASSEMBLIES_CONFLICTING);
            packet = null;
        }
        int firstWord = FragmentHeader.offsetBytes(header) == 0 ? fragment.wordAt(0) : 0;
        if (FragmentHeader.isAtomic(header) && !MessageHeader.isCut(firstWord)) {
            addWhole(flow, id, fragment, now);
            return;
        }
        packet = packet != null ? packet : admission.open(flow, id, stride, now);
        if (packet == null) {
            tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
            return;
        }
        int size = fragment.length - DATA;
        switch (packet.memory.add(packet, header, fragment.buffer, fragment.at + DATA, size, firstWord & 0xFFFF, now)) {
            case COMPLETE -> {
                admission.onStored(packet, size, now);
                complete(packet, fragment, now);
            }
            case STORED -> {
                admission.onStored(packet, size, now);
                rebuilder.onProgress(flow, id, null, now);
            }
            case DUPLICATE -> tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
            case CONFLICT -> packet.discard(FragrepCounter.REASSEMBLIES_CONFLICTING);
            case NO_ROOM -> {}
        }
    }

    /** Returns the parcel that starts at an Identification, which may be new; or null if it contradicts what is known. */
    @Nullable
    InboundParcel parcel(Inbound flow, int firstId, int messageLength, long now) {
        InboundParcel known = flow.parcels.find(firstId);
        if (known != null) {
            return known.messageLength == messageLength ? known : null;
        }
        InboundParcel parcel = new InboundParcel(flow, firstId, messageLength);
        if (!flow.settled.isOpen(firstId, parcel.endId())
                || flow.parcels.covering(firstId) != null
                || !flow.parcels.range(firstId, parcel.endId()).isEmpty()) {
            return null;
        }
        if (flow.parcels.isEmpty()) {
            flow.reviewAt = now + Admission.REVIEW_INTERVAL;
        }
        flow.parcels.insert(parcel);
        return parcel;
    }

    /** Drops what the sender has given up. */
    void raiseFloor(Inbound flow, int floor) {
        if (floor - flow.settled.floor() <= 0) {
            return;
        }
        while (!flow.parcels.isEmpty() && flow.parcels.get(0).firstId - floor < 0) {
            admission.drop(flow.parcels.get(0), FragrepCounter.REASSEMBLIES_TIMED_OUT);
        }
        while (!flow.packets.isEmpty() && flow.packets.get(0).id - floor < 0) {
            flow.packets.get(0).discard(FragrepCounter.REASSEMBLIES_TIMED_OUT);
        }
        rebuilder.onFloorRaised(flow, floor);
        int before = flow.settled.runs();
        flow.settled.raiseFloor(floor);
        runsInAll += flow.settled.runs() - before;
        flow.wantsTooMuch = false;
        deliveries.onFloorRaised(flow);
    }

    void discardAll(Inbound flow) {
        rebuilder.discardAll(flow);
        while (!flow.packets.isEmpty()) {
            flow.packets.get(flow.packets.size() - 1).discard(FragrepCounter.REASSEMBLIES_EVICTED);
        }
        while (!flow.parcels.isEmpty()) {
            admission.end(flow.parcels.get(flow.parcels.size() - 1));
        }
    }

    /** Frees what a flow holds, when it is removed. */
    void forget(Inbound flow) {
        discardAll(flow);
        runsInAll -= flow.settled.runs();
    }

    private void addWhole(Inbound flow, int id, Arrival fragment, long now) {
        MessageHeader header = verify(flow, id, fragment.buffer, fragment.at + DATA, fragment.length - DATA, now);
        if (header != null && admission.refuses(flow)) {
            tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
        } else if (header != null && contradictsParcel(flow, id)) {
            tally.increment(FragrepCounter.REASSEMBLIES_CONFLICTING);
        } else if (header != null) {
            // A copy, or the application would pin the whole receive buffer.
            int size = header.messageLength();
            ByteBuf content = codec.allocator.ioBuffer(size);
            if (size > 0) {
                fragment.buffer.getBytes(fragment.at + DATA + header.length(), content.nioBuffer(0, size));
            }
            deliver(flow, id, 1, content.writerIndex(size), size, header.label(), now);
            KeptPackets.Copy copy =
                    rebuilder.copy(flow, fragment, fragment.buffer, fragment.at + DATA, fragment.length - DATA);
            rebuilder.onProgress(flow, id, copy, now);
        }
    }

    private void complete(InboundPacket packet, Arrival last, long now) {
        Inbound flow = packet.flow;
        MessageHeader header = verify(flow, packet.id, packet.data(), 0, packet.length(), now);
        if (flow.packets.find(packet.id) != packet) {
            return; // Its own floor lay inside its parcel.
        }
        if (header == null) {
            flow.packets.delete(packet);
            packet.memory.discard(packet);
            return;
        }
        packet.headerLength = header.length();
        KeptPackets.Copy copy = rebuilder.copy(flow, last, packet.data(), 0, packet.length());
        if (header.cut()) {
            joinParcel(packet, header, now);
        } else if (contradictsParcel(flow, packet.id)) {
            packet.discard(FragrepCounter.REASSEMBLIES_CONFLICTING);
        } else {
            flow.packets.delete(packet);
            int held = packet.data().capacity();
            deliver(flow, packet.id, 1, takeContent(packet), held, header.label(), now);
        }
        rebuilder.onProgress(flow, packet.id, copy, now);
    }

    /** Checks a whole packet. If it is good, takes its floor and returns its header. */
    private @Nullable MessageHeader verify(Inbound flow, int id, ByteBuf data, int at, int length, long now) {
        MessageHeader header = MessageHeader.read(data, at, length);
        if (header == null || id - header.floor() < 0) {
            tally.increment(FragrepCounter.MALFORMED);
            return null;
        }
        int crc = codec.crc
                .start(flow.key.source(), flow.key.token(), id, data.getInt(at))
                .finish(data, at + MessageHeader.FLOOR, length - MessageHeader.FLOOR);
        if (crc != data.getInt(at + MessageHeader.CRC)) {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
            return null;
        }
        if (!flow.takes(header.messageLength(), now)) {
            tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
            return null;
        }
        raiseFloor(flow, header.floor());
        return header;
    }

    private void joinParcel(InboundPacket packet, MessageHeader header, long now) {
        Inbound flow = packet.flow;
        InboundParcel parcel = parcel(flow, packet.id - header.index(), header.messageLength(), now);
        if (parcel == null) {
            packet.discard(FragrepCounter.REASSEMBLIES_CONFLICTING);
            return;
        }
        packet.parcel = parcel;
        parcel.progressAt = now;
        if (++parcel.present == parcel.count) {
            List<InboundPacket> parts = parcel.packets();
            CompositeByteBuf content = codec.allocator.compositeBuffer(parcel.count);
            int held = 0;
            for (InboundPacket part : parts) {
                held += part.data().capacity();
                content.addComponent(true, takeContent(part));
            }
            parts.clear();
            deliver(flow, parcel.firstId, parcel.count, content, held, header.label(), now);
        } else {
            admission.request(flow, now);
        }
    }

    private static boolean contradictsParcel(Inbound flow, int idOfWholeMessage) {
        InboundParcel parcel = flow.parcels.covering(idOfWholeMessage);
        return parcel != null && parcel.count > 1;
    }

    /** The content begins at index 0, as that of a plain datagram does. */
    private static ByteBuf takeContent(InboundPacket packet) {
        return packet.memory.take(packet).readerIndex(packet.headerLength).slice();
    }

    private void deliver(Inbound flow, int firstId, int count, ByteBuf content, int held, int label, long now) {
        SettledIds settled = flow.settled;
        int before = settled.runs();
        settled.add(firstId, firstId + count);
        runsInAll += settled.runs() - before;
        deliveries.add(flow, new Delivery(content, held, flow.from().address(), label, flow, firstId), now);
        admission.onDelivered(flow, firstId, now);
        if (settled.runs() > (runsInAll > MAX_RUNS_IN_ALL ? RUNS_FOR_ANY_FLOW : MAX_RUNS)) {
            // Abandon the oldest gap. No report covers it again, so the sender gives it up at its deadline.
            raiseFloor(flow, settled.start(1));
        }
    }
}
