package io.fragrep.internal.receive;

import io.fragrep.internal.flow.ParitySum;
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
    ByteBuf rebuild(Partial partial) {
        byte[] parity = partial.parity;
        int stride = partial.stride;
        int length = length(partial);
        if (parity == null || length < 0 || partial.fragments() != Fragmenter.fragmentCount(length, stride) - 1) {
            return null;
        }
        partial.parity = null;
        int ordinal = partial.ordinals().firstMissing();
        int start = ordinal * stride;
        int end = Math.min(length, start + stride);
        // Only a sender that breaks the format has fragments elsewhere than their Ordinals say.
        if (start >= end || (end == length ? start : length) > partial.data().capacity()) {
            return null;
        }
        sum.start(stride);
        sum.add(parity);
        sum.add(partial.data(), 0, start, stride);
        sum.add(partial.data(), end, length - end, stride);

        InboundFlow.Key flow = partial.flow.key;
        long atomic = FragmentHeader.of(IpProtocol.EXPERIMENT, partial.id, true);
        ByteBuf datagram = allocator.ioBuffer(FlowHeader.FRAGMENT_OVERHEAD + end - start);
        FlowHeader.write(datagram, IpProtocol.FRAGMENT, flow.instance(), flow.token())
                .setShort(Ipv6Header.PAYLOAD_LENGTH, FragmentHeader.LENGTH + end - start)
                .writeLong(FragmentHeader.forFragment(atomic, ordinal, start, end < length));
        return sum.writeTo(datagram, end - start);
    }

    /** The last fragment shows the packet's length, and the first one states it. With neither, it is -1. */
    private static int length(Partial partial) {
        return partial.length() >= 0 || !partial.ordinals().contains(0)
                ? partial.length()
                : partial.data().getUnsignedShort(MessageHeader.LENGTH);
    }
}
