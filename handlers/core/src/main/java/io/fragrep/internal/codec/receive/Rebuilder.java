package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.parity.ParitySum;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import org.jspecify.annotations.Nullable;

/**
 * Makes a packet's one missing fragment from the others and their parity. It is a datagram, to be checked like any
 * other.
 */
final class Rebuilder {
    private final ByteBufAllocator allocator;
    private final ParitySum sum = new ParitySum();

    Rebuilder(ByteBufAllocator allocator) {
        this.allocator = allocator;
    }

    /** Returns null unless the packet has parity and lacks exactly one fragment. The parity serves once. */
    @Nullable
    ByteBuf rebuild(InboundPacket packet) {
        byte[] parity = packet.parity;
        int stride = packet.stride;
        int length = length(packet);
        if (parity == null || length < 0 || packet.fragments() != Fragmenter.fragmentCount(length, stride) - 1) {
            return null;
        }
        packet.parity = null;
        int ordinal = packet.ordinals().firstMissing();
        int start = ordinal * stride;
        int end = Math.min(length, start + stride);
        // Only a sender that breaks the format has fragments elsewhere than their Ordinals say.
        if (start >= end || (end == length ? start : length) > packet.data().capacity()) {
            return null;
        }
        sum.start(stride);
        sum.add(parity);
        sum.add(packet.data(), 0, start, stride);
        sum.add(packet.data(), end, length - end, stride);

        Inbound.Key flow = packet.flow.key;
        long atomic = FragmentHeader.of(IpProtocol.EXPERIMENT, packet.id, true);
        ByteBuf datagram = allocator.ioBuffer(FlowHeader.FRAGMENT_OVERHEAD + end - start);
        FlowHeader.write(datagram, IpProtocol.FRAGMENT, flow.instance(), flow.token())
                .setShort(Ipv6Header.PAYLOAD_LENGTH, FragmentHeader.LENGTH + end - start)
                .writeLong(FragmentHeader.forFragment(atomic, ordinal, start, end < length));
        return sum.writeTo(datagram, end - start);
    }

    /** The last fragment shows the packet's length, and the first one states it. With neither, it is -1. */
    private static int length(InboundPacket packet) {
        return packet.length() >= 0 || !packet.ordinals().contains(0)
                ? packet.length()
                : packet.data().getUnsignedShort(MessageHeader.LENGTH);
    }
}
