package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A report from another codec, read as a statement about a whole range. Its pairs are in rising order. Identifications
 * that it leaves out after an empty bitmap are missing, and those between any other pair and the next are complete. So
 * each report stands alone, and a lost one costs nothing once the next arrives.
 */
public final class Report {
    /** In version 2, the ICMPv6 header, the receipt, the credit and an Identification come before the pairs. */
    public static final int SHORT_HEADER = Icmpv6.HEADER_LENGTH + Receipt.LENGTH + Credit.LENGTH + Integer.BYTES;

    private final int[] ids = new int[Fragrep.MAX_PAIRS];
    private final Bitmap[] bitmaps =
            Stream.generate(Bitmap::new).limit(ids.length).toArray(Bitmap[]::new);
    private final Bitmap complete = new Bitmap().fill();
    private Credit credit = Credit.UNLIMITED;
    private Receipt receipt = Receipt.NONE;
    private int pairs;
    private int cursor;

    /** Loads the FRAGREP at this index, and tells whether it is well formed. */
    public boolean read(ByteBuf packet, int message, int length) {
        pairs = Fragrep.pairCount(length);
        if (pairs == 0 || pairs > Fragrep.MAX_PAIRS) {
            return false;
        }
        for (int i = 0; i < pairs; i++) {
            ids[i] = Fragrep.identification(packet, message, i);
            Fragrep.bitmap(packet, message, i, bitmaps[i]);
            if (i > 0 && ids[i] - ids[i - 1] <= 0) {
                return false;
            }
        }
        credit = Credit.UNLIMITED;
        receipt = Receipt.NONE;
        return true;
    }

    /** Loads version 2's report at this index, and tells whether it is well formed. */
    public boolean readShort(ByteBuf packet, int message, int length) {
        Credit stated =
                length > SHORT_HEADER ? Credit.read(packet, message + Icmpv6.HEADER_LENGTH + Receipt.LENGTH) : null;
        if (stated == null) {
            return false;
        }
        credit = stated;
        receipt = Receipt.read(packet, message + Icmpv6.HEADER_LENGTH);
        int id = packet.getInt(message + SHORT_HEADER - Integer.BYTES);
        ByteBuf rest = packet.slice(message + SHORT_HEADER, length - SHORT_HEADER);
        for (pairs = 0; rest.isReadable(); pairs++) {
            int step = pairs < ids.length ? ShortPair.read(rest, bitmaps[pairs]) : -1;
            if (step < Math.min(1, pairs)) {
                return false;
            }
            id += step;
            ids[pairs] = id;
        }
        return true;
    }

    public Receipt receipt() {
        return receipt;
    }

    public Credit credit() {
        return credit;
    }

    public int lastId() {
        return ids[pairs - 1];
    }

    /** Tells whether the report goes as far as an Identification. One that ends with an empty bitmap has no end. */
    public boolean reaches(int id) {
        return id - lastId() <= 0 || bitmaps[pairs - 1].isEmpty();
    }

    public void rewind() {
        cursor = 0;
    }

    /** Moves forward to a packet, and returns its Ordinals that have arrived; or null if the report doesn't say. */
    public @Nullable Bitmap seek(int id) {
        while (cursor + 1 < pairs && id - ids[cursor + 1] >= 0) {
            cursor++;
        }
        if (id - ids[cursor] < 0) {
            return null;
        }
        if (id == ids[cursor] || bitmaps[cursor].isEmpty()) {
            return bitmaps[cursor];
        }
        return cursor + 1 < pairs ? complete : null;
    }
}
