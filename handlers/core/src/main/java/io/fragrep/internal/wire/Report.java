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
    private final int[] ids = new int[Fragrep.MAX_PAIRS];
    private final Bitmap[] bitmaps =
            Stream.generate(Bitmap::new).limit(ids.length).toArray(Bitmap[]::new);
    private final Bitmap complete = new Bitmap().fill();
    private Credit credit = Credit.UNLIMITED;
    private int pairs;
    private int cursor;

    /** Loads the ICMPv6 message at this index, and tells whether it is well formed. */
    public boolean read(ByteBuf packet, int message, int length, boolean withCredit) {
        int skip = withCredit ? Credit.LENGTH : 0;
        pairs = Fragrep.pairCount(length - skip);
        if (pairs == 0 || pairs > Fragrep.MAX_PAIRS) {
            return false;
        }
        for (int i = 0; i < pairs; i++) {
            ids[i] = Fragrep.identification(packet, message + skip, i);
            Fragrep.bitmap(packet, message + skip, i, bitmaps[i]);
            if (i > 0 && ids[i] - ids[i - 1] <= 0) {
                return false;
            }
        }
        Credit stated = withCredit ? Credit.read(packet, message + Icmpv6.HEADER_LENGTH) : Credit.UNLIMITED;
        credit = stated == null ? credit : stated;
        return stated != null;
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
