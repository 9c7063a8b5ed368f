package io.fragrep.internal.codec.send;

import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.ParityHeader;
import java.util.ArrayList;
import java.util.List;

/** Packets that share their parity. They follow each other, and all have the same number of fragments. */
final class ParityGroup {
    final List<OutboundPacket> packets = new ArrayList<>(1);

    /** The fragments of each packet. */
    final int fragments;

    /** The length of a row. */
    int size;

    /** Whether more packets may join. Until then the number of rows is not known. */
    boolean open = true;

    int rows;
    int rowsSent;

    /** The stamp of the latest row. */
    long stamp;

    ParityGroup(OutboundPacket first) {
        fragments = first.count();
        add(first);
    }

    boolean accepts(OutboundPacket packet) {
        return packet.id == packets.get(0).id + packets.size()
                && packet.count() == fragments
                && (fragments == 1 || sizeFor(packet) == size)
                && ParityHeader.fits(allFragments() + fragments, Math.max(size, sizeFor(packet)));
    }

    void add(OutboundPacket packet) {
        packets.add(packet);
        packet.group = this;
        size = Math.max(size, sizeFor(packet));
    }

    int allFragments() {
        return packets.size() * fragments;
    }

    int datagramSize() {
        return FlowHeader.FRAGMENT_OVERHEAD + size;
    }

    /** Tells whether rows are still to leave. */
    boolean isPending() {
        return open || rowsSent < rows;
    }

    /** False once a packet has ended or was cut again, since no row can be made without it. */
    boolean isIntact() {
        for (OutboundPacket packet : packets) {
            if (packet.group != this) {
                return false;
            }
        }
        return true;
    }

    private static int sizeFor(OutboundPacket packet) {
        return (packet.segment - FlowHeader.FRAGMENT_OVERHEAD + Long.BYTES - 1) & -Long.BYTES;
    }
}
