package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.erasure.ReedSolomon;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.ParityHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * Makes a group's missing fragments from the others and its rows of parity. Each is a datagram, to be checked like any
 * other.
 *
 * <p>Parity is untrusted. What it holds is charged to its flow. A group is decoded once, and what was decoded is then
 * delivered or dropped, so a peer must send the bytes anew for each piece of work that it causes.
 */
final class Rebuilder {
    private static final int DATA = FlowHeader.FRAGMENT_OVERHEAD;

    private final Context codec;
    private final Reassembler memory;
    private final Assembler assembler;
    private final Bitmap missing = new Bitmap();
    private final Arrival rebuilt = new Arrival();

    Rebuilder(Context codec, Reassembler memory, Assembler assembler) {
        this.codec = codec;
        this.memory = memory;
        this.assembler = assembler;
    }

    /** Takes a row. Most come when their group is whole, and are of no use. */
    void onRow(Inbound flow, Arrival row, long now) {
        ParityHeader header = ParityHeader.read(row.nextHeader, row.secondHeader, row.length - DATA);
        if (header == null) {
            codec.tally.increment(FragrepCounter.MALFORMED);
            return;
        }
        InboundGroup group = flow.groups.find(header.firstId());
        if (group == null || !group.matches(header)) {
            group = open(flow, header, now);
        }
        if (group != null && hasRoom(flow) && group.put(header.row(), row.buffer, row.at + DATA)) {
            advance(group, now);
        } else {
            codec.tally.increment(FragrepCounter.PARITY_WASTED);
        }
    }

    /** Returns a copy of a whole packet if parity may need it, to be passed to {@link #onProgress}. */
    KeptPackets.@Nullable Copy copy(Inbound flow, Arrival last, ByteBuf packet, int at, int length) {
        int id = FragmentHeader.identification(last.secondHeader);
        InboundGroup group = flow.groups.covering(id);
        boolean wanted = group != null ? group.shape.packets() > 1 : (last.firstWord & DatagramNumber.KEEP) != 0;
        return wanted && hasRoom(flow) ? KeptPackets.Copy.of(id, packet, at, length) : null;
    }

    /** More of a packet has come, and no packet is in hand. */
    void onProgress(Inbound flow, int id, KeptPackets.@Nullable Copy copy, long now) {
        InboundGroup group = flow.groups.covering(id);
        if (group != null) {
            if (copy != null) {
                group.put(copy);
            }
            advance(group, now);
        } else if (copy != null) {
            if (flow.kept == null) {
                flow.kept = new KeptPackets(flow, memory, now);
            }
            flow.kept.add(copy, now);
        }
    }

    /** Drops the groups that the sender is done with. */
    void onFloorRaised(Inbound flow, int floor) {
        while (!flow.groups.isEmpty() && flow.groups.get(0).endId() - floor <= 0) {
            flow.groups.get(0).discard();
        }
    }

    void discardAll(Inbound flow) {
        while (!flow.groups.isEmpty()) {
            flow.groups.get(flow.groups.size() - 1).discard();
        }
        if (flow.kept != null) {
            flow.kept.discard();
        }
    }

    private @Nullable InboundGroup open(Inbound flow, ParityHeader header, long now) {
        int endId = header.firstId() + header.packets();
        if (isWhole(flow, header) || !hasRoom(flow) || flow.groups.size() >= Inbound.MAX_PACKETS) {
            if (flow.kept != null) {
                flow.kept.handOver(endId, copy -> {}, now);
            }
            return null;
        }
        // The sender has cut a packet again, or makes rows for one whose group had none.
        for (int id = header.firstId(); id != endId; id++) {
            InboundGroup earlier = flow.groups.covering(id);
            if (earlier != null) {
                earlier.discard();
            }
        }
        InboundGroup group = new InboundGroup(flow, header, memory, now);
        if (flow.kept != null) {
            flow.kept.handOver(endId, group::put, now);
        }
        return group;
    }

    /** A flow that holds much gets no more for parity when memory is short. It would only evict its own packets. */
    private boolean hasRoom(Inbound flow) {
        return !flow.account.isHeavy() || 2 * memory.bytes() < memory.limit();
    }

    private void advance(InboundGroup group, long now) {
        int count = group.missing(missing).size();
        if (isWhole(group.flow, group.shape)) {
            group.discard();
        } else if (count > 0 && count <= group.rowCount()) {
            rebuild(group, now);
        } else {
            group.charge(now);
        }
    }

    private void rebuild(InboundGroup group, long now) {
        Inbound flow = group.flow;
        int each = group.fragmentsEach();
        group.load(codec.erasureCode, missing);
        group.discard();
        codec.erasureCode.rebuild();
        codec.tally.add(FragrepCounter.FRAGMENTS_REBUILT, missing.size());
        flow.beforeRebuilding(now);
        ByteBuf datagram = codec.allocator.ioBuffer(DATA + group.shape.size());
        try {
            for (int piece = missing.first(); piece >= 0; piece = missing.next(piece)) {
                if (write(datagram, group, piece, each) && rebuilt.load(datagram)) {
                    int stride = Inbound.check(rebuilt, codec.tally);
                    if (stride >= 0) {
                        assembler.add(flow, rebuilt, stride, now);
                    }
                } else {
                    codec.tally.increment(FragrepCounter.MALFORMED);
                }
            }
        } finally {
            datagram.release();
        }
        for (int id = group.id(); id != group.endId(); id++) {
            InboundPacket left = flow.packets.find(id);
            if (left != null && left.parcel == null) {
                left.discard(FragrepCounter.REASSEMBLIES_CONFLICTING);
            }
        }
    }

    /** Makes a piece into its fragment. Returns false if its packet's length says that there is no such fragment. */
    private boolean write(ByteBuf datagram, InboundGroup group, int piece, int each) {
        ReedSolomon code = codec.erasureCode;
        int size = group.shape.size();
        int ordinal = piece % each;
        boolean more = ordinal < each - 1;
        int length = size;
        if (!more) {
            code.writePiece(piece - ordinal, datagram.clear());
            int packetLength = datagram.getUnsignedShort(MessageHeader.LENGTH);
            if (Fragmenter.fragmentCount(packetLength, size) != each) {
                return false;
            }
            length = packetLength - ordinal * size;
        }
        long atomic = FragmentHeader.of(IpProtocol.EXPERIMENT, group.id() + piece / each, true);
        FlowHeader.write(datagram.clear(), IpProtocol.FRAGMENT, group.flow.key.source(), group.flow.key.token())
                .setShort(Ipv6Header.PAYLOAD_LENGTH, FragmentHeader.LENGTH + length)
                .writeLong(FragmentHeader.forFragment(atomic, ordinal, ordinal * size, more));
        code.writePiece(piece, datagram);
        datagram.writerIndex(DATA + length);
        return ordinal * size + length <= Ipv6Header.MAX_PAYLOAD;
    }

    private static boolean isWhole(Inbound flow, ParityHeader group) {
        for (int id = group.firstId(); id != group.firstId() + group.packets(); id++) {
            InboundPacket packet = flow.packets.find(id);
            if (packet == null ? !flow.settled.contains(id) : packet.parcel == null) {
                return false;
            }
        }
        return true;
    }
}
