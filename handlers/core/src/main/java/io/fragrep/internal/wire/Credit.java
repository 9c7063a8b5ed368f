package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * What a receiver can take from one flow. It stands before the pairs of a report, as six 32-bit numbers in this order.
 *
 * @param admitted every parcel that starts under this Identification is admitted
 * @param offer the longest message of several fragments that may be sent without being admitted first
 * @param unread the bytes of this flow's whole messages that the application has yet to take
 * @param room the bytes in flight at which no further message may start
 * @param buffer this flow's share of the receiver's socket buffer
 * @param awayMicros how long the application keeps the receiver from its socket at a time
 */
public record Credit(int admitted, int offer, int unread, int room, int buffer, int awayMicros) {
    public static final int LENGTH = 24;
    public static final int NO_LIMIT = Integer.MAX_VALUE;

    /** What a report without credit stands for. */
    public static final Credit UNLIMITED = new Credit(0, NO_LIMIT, 0, NO_LIMIT, NO_LIMIT, 0);

    /** Beyond its bytes, a datagram takes about this much of a socket's buffer. Linux charges 832 for 60 bytes, and 2,315 for 1,452. */
    public static final int SOCKET_OVERHEAD = 768;

    /** What a datagram takes of a socket's buffer. */
    public static int cost(int datagramBytes) {
        return datagramBytes + SOCKET_OVERHEAD;
    }

    /** Returns null if an amount is negative. */
    static @Nullable Credit read(ByteBuf packet, int at) {
        Credit credit = new Credit(
                packet.getInt(at),
                packet.getInt(at + 4),
                packet.getInt(at + 8),
                packet.getInt(at + 12),
                packet.getInt(at + 16),
                packet.getInt(at + 20));
        return (credit.offer | credit.unread | credit.room | credit.buffer | credit.awayMicros) < 0 ? null : credit;
    }

    public void write(ByteBuf out) {
        out.writeInt(admitted)
                .writeInt(offer)
                .writeInt(unread)
                .writeInt(room)
                .writeInt(buffer)
                .writeInt(awayMicros);
    }
}
