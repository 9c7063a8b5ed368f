package io.fragrep.internal.codec.receive;

import io.fragrep.internal.erasure.ReedSolomon;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.reassembly.Reassembly;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.ParityHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A group that lacks fragments: the rows that have come for it, and copies of its whole packets. They are charged to the
 * flow like an incomplete packet. The pieces of the code are the group's fragments, in order.
 */
final class InboundGroup extends Reassembly implements IdList.Entry {
    private record Row(int number, ByteBuf data) {}

    final Inbound flow;
    final ParityHeader shape;

    private final Reassembler memory;
    private final KeptPackets.@Nullable Copy[] copies;
    private final List<Row> rows = new ArrayList<>(2);
    private int uncharged;

    InboundGroup(Inbound flow, ParityHeader shape, Reassembler memory, long now) {
        this.flow = flow;
        this.shape = shape;
        this.memory = memory;
        copies = new KeptPackets.Copy[shape.packets()];
        memory.open(this, flow.account, now);
        flow.groups.insert(this);
    }

    @Override
    public int id() {
        return shape.firstId();
    }

    @Override
    public int endId() {
        return id() + shape.packets();
    }

    boolean matches(ParityHeader row) {
        return row.firstId() == id()
                && row.packets() == shape.packets()
                && row.fragments() == shape.fragments()
                && row.size() == shape.size();
    }

    /** Takes a copy, if it is one that the group lacks. */
    void put(KeptPackets.Copy copy) {
        int index = copy.id() - id();
        if (index >= 0 && index < copies.length && copies[index] == null) {
            copies[index] = copy;
            uncharged += copy.cost();
        }
    }

    /** Takes a row, and tells whether it is new. */
    boolean put(int number, ByteBuf data, int at) {
        for (Row row : rows) {
            if (row.number == number) {
                return false;
            }
        }
        rows.add(new Row(number, Unpooled.wrappedBuffer(ByteBufUtil.getBytes(data, at, shape.size()))));
        uncharged += shape.size() + KeptPackets.OVERHEAD;
        return true;
    }

    /** Charges the flow for what was put. That may evict anything, even this. */
    void charge(long now) {
        int extra = uncharged;
        uncharged = 0;
        memory.reserve(this, extra, now);
    }

    int rowCount() {
        return rows.size();
    }

    /** The fragments of each packet, or 0 if neither the rows nor the packet's first or last fragment have told. */
    int fragmentsEach() {
        InboundPacket packet = shape.fragments() == ParityHeader.UNSTATED ? flow.packets.find(id()) : null;
        if (packet == null) {
            return shape.fragments();
        }
        boolean stated = packet.length() < 0 && packet.ordinals().contains(0);
        int length = stated ? packet.data().getUnsignedShort(MessageHeader.LENGTH) : packet.length();
        int count = length < 0 ? 0 : Fragmenter.fragmentCount(length, shape.size());
        return ParityHeader.fits(count, shape.size()) ? count : 0;
    }

    /** Fills a bitmap with the pieces that are not at hand, and returns it. */
    Bitmap missing(Bitmap into) {
        int each = fragmentsEach();
        into.clear();
        for (int index = 0; index < copies.length; index++) {
            InboundPacket packet = copies[index] == null ? partial(index) : null;
            for (int i = 0; i < each && copies[index] == null; i++) {
                if (packet == null || !packet.ordinals().contains(i)) {
                    into.add(index * each + i);
                }
            }
        }
        return into;
    }

    /** Gives the code all the other pieces, and a row for each missing one. Those rows are then used up. */
    void load(ReedSolomon code, Bitmap missing) {
        int each = fragmentsEach();
        code.start(copies.length * each, shape.size());
        for (int index = 0; index < copies.length; index++) {
            KeptPackets.Copy copy = copies[index];
            InboundPacket packet = copy == null ? partial(index) : null;
            ByteBuf data = copy != null ? copy.data() : packet != null ? packet.data() : Unpooled.EMPTY_BUFFER;
            int end = packet != null ? packet.extent() : data.capacity();
            for (int i = 0; i < each; i++) {
                int at = Math.min(end, i * shape.size());
                if (!missing.contains(index * each + i)) {
                    code.putPiece(index * each + i, data, at, Math.min(shape.size(), end - at));
                }
            }
        }
        for (int i = missing.size(); i > 0; i--) {
            Row row = rows.remove(rows.size() - 1);
            code.putRow(row.number, row.data, 0);
        }
    }

    void discard() {
        flow.context.codec.tally.add(FragrepCounter.PARITY_WASTED, rows.size());
        flow.groups.delete(this);
        memory.discard(this);
    }

    @Override
    protected void dropped(Reassembler.Cause cause, long now) {
        discard();
    }

    /** Returns what has come of a packet, unless that was cut in another way than the rows were made for. */
    private @Nullable InboundPacket partial(int index) {
        InboundPacket packet = flow.packets.find(id() + index);
        return packet != null && packet.stride == (shape.fragments() == 1 ? 0 : shape.size()) ? packet : null;
    }
}
