package io.fragrep.internal.ip;

import io.fragrep.internal.wire.FragmentHeader;
import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.zip.CRC32C;

/**
 * A CRC of each fragment of one packet. It tells a late copy from a new packet that has the same Identification, which
 * a source that draws them at random (RFC 7739 section 5.2) sends a few times in a million.
 */
final class Fingerprints {
    /** If a packet has more, any fragment passes for one of its own. */
    private static final int MAX_FRAGMENTS = 128;

    private int[] prints = new int[4];
    private int count;

    /** Returns the print of a fragment whose data is {@code size} octets from index {@code dataAt}. */
    static int of(ByteBuf fragment, long header, int dataAt, int size) {
        CRC32C crc = new CRC32C();
        for (ByteBuffer part : fragment.nioBuffers(dataAt, size)) {
            crc.update(part);
        }
        return (int) crc.getValue() ^ FragmentHeader.offsetBytes(header) ^ (FragmentHeader.hasMore(header) ? 1 : 0);
    }

    void add(int print) {
        if (count < MAX_FRAGMENTS) {
            if (count == prints.length) {
                prints = Arrays.copyOf(prints, count * 2);
            }
            prints[count] = print;
        }
        count++;
    }

    /** From now on any fragment passes for one of the packet's own. */
    void matchAll() {
        count = MAX_FRAGMENTS + 1;
    }

    /** Tells whether the packet was this one fragment. */
    boolean isOnly(int print) {
        return count == 1 && prints[0] == print;
    }

    boolean contains(int print) {
        return count > MAX_FRAGMENTS || Arrays.stream(prints, 0, count).anyMatch(own -> own == print);
    }
}
