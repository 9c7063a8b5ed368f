package io.fragrep.internal.codec.receive;

import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.reassembly.Reassembly;
import io.fragrep.internal.wire.ParityHeader;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.util.function.Consumer;

/**
 * Copies of a flow's latest whole packets, which wait for the first row of their group. The packets themselves have gone
 * to the application. The copies are charged to the flow like an incomplete packet, and age out in the same way.
 */
final class KeptPackets extends Reassembly {
    /** What the heap needs for one, beside its bytes. */
    static final int OVERHEAD = 64;

    record Copy(int id, ByteBuf data) implements IdList.Entry {
        static Copy of(int id, ByteBuf packet, int at, int length) {
            return new Copy(id, Unpooled.wrappedBuffer(ByteBufUtil.getBytes(packet, at, length)));
        }

        int cost() {
            return data.capacity() + OVERHEAD;
        }
    }

    private final Inbound flow;
    private final Reassembler memory;
    private final IdList<Copy> copies = new IdList<>();
    private int bytes;

    KeptPackets(Inbound flow, Reassembler memory, long now) {
        this.flow = flow;
        this.memory = memory;
        memory.open(this, flow.account, now);
    }

    /** Takes a copy. It keeps no more than one group can have. */
    void add(Copy copy, long now) {
        int before = bytes;
        if (copies.find(copy.id()) == null) {
            copies.insert(copy);
            bytes += copy.cost();
        }
        while (copies.size() > ParityHeader.MAX_FRAGMENTS || bytes > 2 * ParityHeader.MAX_BYTES) {
            removeFirst();
        }
        memory.reserve(this, bytes - before, now);
    }

    /** Gives away the copies up to the end of a group. The parity of those before it would have come by now. */
    void handOver(int endId, Consumer<Copy> taker, long now) {
        int before = bytes;
        while (!copies.isEmpty() && copies.get(0).id() - endId < 0) {
            taker.accept(removeFirst());
        }
        if (copies.isEmpty()) {
            discard();
        } else {
            memory.reserve(this, bytes - before, now);
        }
    }

    void discard() {
        flow.kept = null;
        memory.discard(this);
    }

    @Override
    protected void dropped(Reassembler.Cause cause, long now) {
        discard();
    }

    private Copy removeFirst() {
        Copy first = copies.get(0);
        copies.delete(first);
        bytes -= first.cost();
        return first;
    }
}
