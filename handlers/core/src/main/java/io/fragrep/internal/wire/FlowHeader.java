package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;

/**
 * The IPv6 header at the start of each of the codec's UDP datagrams. Both addresses are in fe80::/64, and their low
 * halves are random: one names the codec instance that sends the messages, the other its flow to one peer. Replies swap
 * them, so whoever cannot see the flow cannot forge a reply.
 */
public final class FlowHeader {
    /** The IPv6 header and the Fragment header. */
    public static final int FRAGMENT_OVERHEAD = Ipv6Header.LENGTH + FragmentHeader.LENGTH;

    /** The high half of both addresses. */
    public static final long LINK_LOCAL = 0xFE80L << 48;

    private FlowHeader() {}

    /** Appends a header whose Payload Length is still to be filled in. */
    public static ByteBuf write(ByteBuf out, int nextHeader, long source, long destination) {
        Ipv6Header.writeStart(out, 0, nextHeader);
        return out.writeLong(LINK_LOCAL).writeLong(source).writeLong(LINK_LOCAL).writeLong(destination);
    }

    /** Returns the header that starts each fragment of a flow. */
    public static byte[] template(long source, long destination) {
        byte[] header = new byte[Ipv6Header.LENGTH];
        write(Unpooled.wrappedBuffer(header).clear(), IpProtocol.FRAGMENT, source, destination);
        return header;
    }
}
