package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * The IPv4 header, RFC 791 section 3.1. The packet begins at the reader index.
 *
 * <pre>
 *  0 |Version|  IHL  |Type of Service|          Total Length         |
 *  4 |         Identification        |Flags|      Fragment Offset    |
 *  8 |  Time to Live |    Protocol   |         Header Checksum       |
 * 12 |                       Source Address                          |
 * 16 |                    Destination Address                        |
 * </pre>
 */
public final class Ipv4Header {
    public static final int MIN_LENGTH = 20;
    public static final int TOTAL_LENGTH = 2;
    public static final int IDENTIFICATION = 4;
    public static final int FRAGMENT_OFFSET = 6;
    public static final int PROTOCOL = 9;
    public static final int CHECKSUM = 10;
    public static final int SOURCE = 12;
    public static final int DESTINATION = 16;

    /** In the word at {@link #FRAGMENT_OFFSET}. */
    public static final int DONT_FRAGMENT = 0x4000;

    /** What every link carries. */
    public static final int MIN_MTU = 68;

    /** What every host can receive. */
    public static final int MIN_REASSEMBLY = 576;

    public static final int MAX_PACKET = 65_535;

    private Ipv4Header() {}

    /** Tells whether the readable bytes begin with a whole IPv4 header. */
    public static boolean isPresent(ByteBuf packet) {
        return packet.readableBytes() >= MIN_LENGTH
                && packet.getUnsignedByte(packet.readerIndex()) >> 4 == 4
                && length(packet) >= MIN_LENGTH
                && length(packet) <= packet.readableBytes();
    }

    /** Applies the remaining tests of RFC 1812 section 5.2.2 to a header that {@link #isPresent}. */
    public static boolean isValid(ByteBuf packet) {
        return totalLength(packet) >= length(packet)
                && InternetChecksum.of(packet, packet.readerIndex(), length(packet)) == 0;
    }

    /** The length of the header with its options. */
    public static int length(ByteBuf packet) {
        return (packet.getByte(packet.readerIndex()) & 0xF) * 4;
    }

    public static int totalLength(ByteBuf packet) {
        return packet.getUnsignedShort(packet.readerIndex() + TOTAL_LENGTH);
    }

    public static int protocol(ByteBuf packet) {
        return packet.getUnsignedByte(packet.readerIndex() + PROTOCOL);
    }

    public static int payloadAt(ByteBuf packet) {
        return packet.readerIndex() + length(packet);
    }

    /** The octets of payload that are there, without padding. Negative if Total Length is impossible. */
    public static int payloadLength(ByteBuf packet) {
        return Math.min(totalLength(packet), packet.readableBytes()) - length(packet);
    }

    /** Tells whether the payload begins with the upper-layer header: the Fragment Offset is 0. */
    public static boolean isFirst(ByteBuf packet) {
        return (packet.getShort(packet.readerIndex() + FRAGMENT_OFFSET) & 0x1FFF) == 0;
    }

    public static boolean isFragment(ByteBuf packet) {
        return (packet.getShort(packet.readerIndex() + FRAGMENT_OFFSET) & 0x3FFF) != 0;
    }
}
