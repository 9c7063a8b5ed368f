package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * What a receiver has seen of a flow's numbered datagrams, whatever they held. The counts and the clock wrap round.
 *
 * <pre>
 *  0 |                            Newest                             |
 *  4 |                             Count                             |
 *  8 |                            Arrival                            |
 * 12 |         Held, in 16 us        |             Gaps              |
 * </pre>
 *
 * @param newest the number of the newest datagram, or {@link #NOTHING}
 * @param count the datagrams that have arrived
 * @param arrivalMicros when the newest arrived, on a clock with any origin
 * @param heldMicros how long ago that was
 * @param gaps how often the numbers have skipped ahead
 */
public record Receipt(int newest, int count, int arrivalMicros, int heldMicros, int gaps) {
    public static final int LENGTH = 16;
    public static final int NOTHING = -1;
    public static final Receipt NONE = new Receipt(NOTHING, 0, 0, 0, 0);

    private static final int HELD_UNIT = 16;

    /** It stands for any longer time too. */
    public static final int MAX_HELD = 0xFFFF * HELD_UNIT;

    static Receipt read(ByteBuf packet, int at) {
        return new Receipt(
                packet.getInt(at),
                packet.getInt(at + 4),
                packet.getInt(at + 8),
                packet.getUnsignedShort(at + 12) * HELD_UNIT,
                packet.getUnsignedShort(at + 14));
    }

    public void write(ByteBuf out) {
        out.writeInt(newest)
                .writeInt(count)
                .writeInt(arrivalMicros)
                .writeShort(heldMicros / HELD_UNIT)
                .writeShort(gaps);
    }
}
