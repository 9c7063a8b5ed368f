package io.fragrep.internal.codec.common;

import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;

/** The datagram in hand, and what its first headers say. One instance serves all, so nothing may keep it. */
public final class Arrival {
    public ByteBuf buffer = Unpooled.EMPTY_BUFFER;
    public int at;
    public int length;
    public int firstWord;
    public int nextHeader;

    /** The low halves of the inner addresses. */
    public long source;

    public long destination;

    /** The eight octets after the IPv6 header: a Fragment header, or an ICMPv6 header and its first word. */
    public long secondHeader;

    /** Where it came from, and with a key the session that opened it. Replies go there. */
    @SuppressWarnings("NullAway.Init") // Set for each datagram from the socket.
    public Outbox.To from;

    /** Takes a datagram, and tells whether it is one IPv6 packet between link-local addresses, as the codec's are. */
    public boolean load(ByteBuf datagram) {
        buffer = datagram;
        at = datagram.readerIndex();
        length = datagram.writerIndex() - at;
        if (length < FlowHeader.FRAGMENT_OVERHEAD) {
            return false;
        }
        long start = datagram.getLong(at);
        firstWord = (int) (start >>> 32);
        nextHeader = (int) start >> 8 & 0xFF;
        source = datagram.getLong(at + Ipv6Header.SOURCE + 8);
        destination = datagram.getLong(at + Ipv6Header.DESTINATION + 8);
        secondHeader = datagram.getLong(at + Ipv6Header.LENGTH);
        return start >>> 60 == 6
                && (int) start >>> 16 == length - Ipv6Header.LENGTH
                && datagram.getLong(at + Ipv6Header.SOURCE) == FlowHeader.LINK_LOCAL
                && datagram.getLong(at + Ipv6Header.DESTINATION) == FlowHeader.LINK_LOCAL;
    }

    public boolean isBound() {
        return (firstWord & DatagramNumber.BOUND) != 0;
    }

    /** The word at this offset in what follows the second header. */
    public int wordAt(int offset) {
        return buffer.getInt(at + FlowHeader.FRAGMENT_OVERHEAD + offset);
    }
}
