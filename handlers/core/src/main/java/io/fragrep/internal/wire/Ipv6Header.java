package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * The fixed IPv6 header, RFC 8200 section 3. {@code at} is the index of its first octet.
 *
 * <pre>
 *  0 |Version| Traffic Class |           Flow Label                  |
 *  4 |         Payload Length        |  Next Header  |   Hop Limit   |
 *  8 |                     Source Address (128)                      |
 * 24 |                  Destination Address (128)                    |
 * </pre>
 */
public final class Ipv6Header {
    public static final int LENGTH = 40;
    public static final int PAYLOAD_LENGTH = 4;
    public static final int NEXT_HEADER = 6;
    public static final int SOURCE = 8;
    public static final int DESTINATION = 24;

    public static final int MIN_MTU = 1280;
    public static final int MAX_PAYLOAD = 65_535;
    public static final int DEFAULT_HOP_LIMIT = 64;

    private Ipv6Header() {}

    /** Tells whether the readable bytes begin with a whole IPv6 header. */
    public static boolean isPresent(ByteBuf packet) {
        return packet.readableBytes() >= LENGTH && packet.getUnsignedByte(packet.readerIndex()) >> 4 == 6;
    }

    public static int payloadLength(ByteBuf packet, int at) {
        return packet.getUnsignedShort(at + PAYLOAD_LENGTH);
    }

    public static int nextHeader(ByteBuf packet, int at) {
        return packet.getUnsignedByte(at + NEXT_HEADER);
    }

    /** Appends the eight octets that stand before the addresses. */
    public static void writeStart(ByteBuf out, int payloadLength, int nextHeader) {
        out.writeInt(6 << 28).writeShort(payloadLength).writeByte(nextHeader).writeByte(DEFAULT_HOP_LIMIT);
    }
}
