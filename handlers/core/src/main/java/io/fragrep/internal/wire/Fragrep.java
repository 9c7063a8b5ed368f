package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * The Fragmentation Report of draft-templin-6man-fragrep-05 section 5. {@code message} is the index of its Type.
 *
 * <pre>
 *  0 |     Type      |     Code      |           Checksum            |
 *  4 |                      Identification (0)                       |
 *  8 |                        Bitmap (0), 128                        |
 * 24 |                        more pairs ...
 * </pre>
 */
public final class Fragrep {
    /** IANA has assigned no type. RFC 4443 sets this one aside for private experiments. */
    public static final int DEFAULT_TYPE = 200;

    public static final int PAIR_LENGTH = 20;

    /** As many as fit in 1280 octets: 61. */
    public static final int MAX_PAIRS = (Ipv6Header.MIN_MTU - Ipv6Header.LENGTH - Icmpv6.HEADER_LENGTH) / PAIR_LENGTH;

    private Fragrep() {}

    /** Returns the number of pairs in an ICMPv6 message of this length, or 0 if no FRAGREP has that length. */
    public static int pairCount(int messageLength) {
        int body = messageLength - Icmpv6.HEADER_LENGTH;
        return body > 0 && body % PAIR_LENGTH == 0 ? body / PAIR_LENGTH : 0;
    }

    public static int identification(ByteBuf packet, int message, int pair) {
        return packet.getInt(pairAt(message, pair));
    }

    /** Reads a pair's bitmap into the one given, and returns that. */
    public static Bitmap bitmap(ByteBuf packet, int message, int pair, Bitmap into) {
        return into.read(packet, pairAt(message, pair) + 4);
    }

    /** Appends the ICMPv6 header. After the pairs, {@link Icmpv6#seal} finishes the packet. */
    public static void writeHeader(ByteBuf out, int type) {
        out.writeInt(type << 24);
    }

    public static void writePair(ByteBuf out, int identification, Bitmap bitmap) {
        bitmap.write(out.writeInt(identification));
    }

    private static int pairAt(int message, int pair) {
        return message + Icmpv6.HEADER_LENGTH + pair * PAIR_LENGTH;
    }
}
