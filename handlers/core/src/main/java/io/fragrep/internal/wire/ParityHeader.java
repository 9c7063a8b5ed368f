package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * What comes between the IPv6 header and a row of parity. The row covers a group: packets with consecutive
 * Identifications, and the same number of fragments in each. It is as long as the longest fragment's data, so it fits
 * wherever that fits.
 *
 * <pre>
 *  0 |                     First Identification                      |
 *  4 |    Packets    |   Fragments   |      Row      |     Check     |
 * </pre>
 *
 * Check makes the eight octets add up to 255, modulo 256. The packets' CRCs cannot do its job: the XOR of several right
 * packets may well have a right CRC, so a row that was taken for another group's could rebuild a false message.
 *
 * <p>Version 1 has only row 0 of one packet, as {@link ControlMessage#XOR}, which does not say how many fragments it has.
 *
 * @param fragments those of each packet, or {@link #UNSTATED}
 * @param size the row's length
 */
public record ParityHeader(int firstId, int packets, int fragments, int row, int size) {
    public static final int UNSTATED = 0;
    public static final int MAX_ROWS = 32;
    public static final int MAX_FRAGMENTS = 127;

    /** The limit on a group's fragments times the row's length. With {@link #MAX_ROWS}, it bounds the work of decoding. */
    public static final int MAX_BYTES = 256 * 1024;

    /** Reads the eight octets after the IPv6 header, in either version. Returns null if they break a rule. */
    public static @Nullable ParityHeader read(int nextHeader, long octets, int size) {
        if (size < MessageHeader.MIN_LENGTH || size % Long.BYTES != 0) {
            return null;
        }
        if (nextHeader == IpProtocol.ICMPV6) {
            return new ParityHeader((int) octets, 1, UNSTATED, 0, size);
        }
        int word = (int) octets;
        ParityHeader header =
                new ParityHeader((int) (octets >>> 32), word >>> 24, word >> 16 & 0xFF, word >> 8 & 0xFF, size);
        boolean valid = sum(octets) == 0xFF && header.row < MAX_ROWS && fits(header.packets * header.fragments, size);
        return valid ? header : null;
    }

    /** Tells whether a group may have so many fragments in all. */
    public static boolean fits(int allFragments, int size) {
        return allFragments > 0 && allFragments <= MAX_FRAGMENTS && allFragments * size <= MAX_BYTES;
    }

    /** Appends the IPv6 header and this one. The row follows, and in version 1 {@link Icmpv6#seal} then finishes it. */
    public void write(ByteBuf out, long source, long destination) {
        if (fragments == UNSTATED) {
            ControlMessage.start(out, source, destination, ControlMessage.XOR, firstId);
            return;
        }
        int at = out.writerIndex();
        long octets = (long) firstId << 32 | (long) packets << 24 | (long) fragments << 16 | (long) row << 8;
        FlowHeader.write(out, IpProtocol.PARITY, source, destination)
                .setShort(at + Ipv6Header.PAYLOAD_LENGTH, Long.BYTES + size)
                .writeLong(octets | (0xFF - sum(octets)));
    }

    private static int sum(long octets) {
        int sum = 0;
        for (long rest = octets; rest != 0; rest >>>= 8) {
            sum += (int) rest & 0xFF;
        }
        return sum & 0xFF;
    }
}
