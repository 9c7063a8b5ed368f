package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The codec's own header, which starts the fragmentable part of each of its packets.
 *
 * <pre>
 *  0 |    Version    |  Flags  |L|C|  Length of header and data      |
 *  4 |                            CRC32C                             |
 *  8 |    Floor: the sender is done with all lower Identifications   |
 *    if C, the packet is one cut of a longer message:
 *    |                        Message Length                         |
 *    |             Index             |             Count             |
 *    if L, the upper layer labelled the message:
 *    | Parcel ID (7) |S|                   Zero                      |
 * </pre>
 *
 * @param label the upper layer's {@code Parcel ID << 1 | S}, or {@link #NO_LABEL}
 */
public record MessageHeader(int floor, int messageLength, int index, int label, boolean cut) {
    public static final int MIN_LENGTH = 12;
    public static final int MAX_LENGTH = 24;
    public static final int LENGTH = 2;
    public static final int CRC = 4;
    public static final int FLOOR = 8;

    /**
     * The most data in one packet. With any header it makes at most 127 fragments in a 576-octet IPv4 path, and fits
     * one segmented write at MTU 1280 or more.
     */
    public static final int MAX_DATA = 62_720;

    public static final int NO_LABEL = -1;

    private static final int VERSION = 1 << 24;
    private static final int CUT = 1 << 16;
    private static final int LABELLED = 2 << 16;

    /** Returns the number of packets that carry a message. */
    public static int packetCount(int messageLength) {
        return messageLength <= MAX_DATA ? 1 : (messageLength - 1) / MAX_DATA + 1;
    }

    public static int length(boolean cut, boolean labelled) {
        return MIN_LENGTH + (cut ? 8 : 0) + (labelled ? 4 : 0);
    }

    /** Tells from the first word whether this release can read the header: a later one may have more flags. */
    public static boolean isKnown(int firstWord) {
        return (firstWord & ~(CUT | LABELLED | 0xFFFF)) == VERSION;
    }

    public static boolean isCut(int firstWord) {
        return (firstWord & CUT) != 0;
    }

    /** Reads the header of a whole packet. Returns null unless its lengths agree with each other and the packet's. */
    public static @Nullable MessageHeader read(ByteBuf packet, int at, int packetLength) {
        int word = packetLength < MIN_LENGTH ? 0 : packet.getInt(at);
        int length = length(isCut(word), (word & LABELLED) != 0);
        if (packetLength < length || (word & 0xFFFF) != packetLength) {
            return null;
        }
        int floor = packet.getInt(at + FLOOR);
        int label = (word & LABELLED) == 0 ? NO_LABEL : packet.getUnsignedByte(at + length - 4);
        if (!isCut(word)) {
            return new MessageHeader(floor, packetLength - length, 0, label, false);
        }
        int count = packet.getUnsignedShort(at + MIN_LENGTH + 6);
        MessageHeader header = new MessageHeader(
                floor, packet.getInt(at + MIN_LENGTH), packet.getUnsignedShort(at + MIN_LENGTH + 4), label, true);
        boolean consistent = count > 1
                && count == packetCount(header.messageLength)
                && header.index < count
                && header.dataLength() == packetLength - length;
        return consistent ? header : null;
    }

    public int length() {
        return length(cut, label != NO_LABEL);
    }

    /** The length of the data in this packet. */
    public int dataLength() {
        return cut ? (int) Math.min(MAX_DATA, messageLength - (long) index * MAX_DATA) : messageLength;
    }

    /** Puts the header, with a CRC of zero. */
    public void write(ByteBuffer out) {
        out.putInt(VERSION | (cut ? CUT : 0) | (label != NO_LABEL ? LABELLED : 0) | (length() + dataLength()));
        out.putInt(0).putInt(floor);
        if (cut) {
            out.putInt(messageLength).putInt(index << 16 | packetCount(messageLength));
        }
        if (label != NO_LABEL) {
            out.putInt(label << 24);
        }
    }
}
