package io.fragrep.internal.flow;

import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.Octets;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;

/** The datagram in hand, with a copy of its headers. One instance serves all, so nothing may keep it. */
public final class Arrival {
    /** The IPv6 header, then the Fragment and message headers or the start of an ICMPv6 message. */
    public final byte[] head = new byte[FlowHeader.FRAGMENT_OVERHEAD + MessageHeader.MAX_LENGTH];

    public ByteBuf buffer = Unpooled.EMPTY_BUFFER;
    public int at;
    public int length;

    /** Takes a datagram, and tells whether it is in the codec's format. */
    public boolean load(ByteBuf datagram) {
        buffer = datagram;
        at = datagram.readerIndex();
        length = datagram.writerIndex() - at;
        datagram.getBytes(at, head, 0, Math.min(length, head.length));
        return FlowHeader.isPresent(head, length);
    }

    public int nextHeader() {
        return head[Ipv6Header.NEXT_HEADER] & 0xFF;
    }

    /** The eight octets after the IPv6 header: a Fragment header, or an ICMPv6 header and its first word. */
    public long secondHeader() {
        return Octets.getLong(head, Ipv6Header.LENGTH);
    }
}
