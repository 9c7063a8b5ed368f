package io.fragrep.internal.reassembly;

import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;

/**
 * Cuts a packet into a train: its marked fragments, back to back in one buffer. All but the last have one length, so a
 * train can leave in one segmented write, and a fragment is found by its number.
 */
public final class Fragmenter {
    public static final byte[] NO_PREFIX = {};

    private Fragmenter() {}

    /** Returns the data bytes in each full fragment, for a limit on the whole fragment (RFC 8200 section 4.5). */
    public static int stride(int mtu, int perFragmentLength) {
        return (mtu - perFragmentLength - FragmentHeader.LENGTH) & ~7;
    }

    public static int fragmentCount(int dataLength, int stride) {
        return Math.max(1, (dataLength + stride - 1) / stride);
    }

    public static int trainLength(int perFragmentLength, int dataLength, int stride) {
        return dataLength + fragmentCount(dataLength, stride) * (perFragmentLength + FragmentHeader.LENGTH);
    }

    /**
     * Appends a train to {@code out}, which is no composite and has room for it. No index of another buffer moves.
     *
     * @param headers the per-fragment headers, whose last Next Header says Fragment. Payload Length is filled in here.
     * @param atomic the Fragment header that the packet would have if it were not cut
     * @param stride the data bytes in each fragment but the last, a multiple of 8
     * @param prefix the start of the fragmentable part, at most {@code stride} octets
     * @param data holds the rest of it, {@code length} octets from index {@code at}
     */
    public static void write(
            ByteBuf out, byte[] headers, long atomic, int stride, byte[] prefix, ByteBuf data, int at, int length) {
        int total = prefix.length + length;
        int start = out.writerIndex();
        int trainLength = trainLength(headers.length, total, stride);
        ByteBuffer train = out.nioBuffer(start, trainLength);

        int offset = 0;
        int index = 0;
        do {
            int size = Math.min(stride, total - offset);
            int skip = index == 0 ? prefix.length : 0;
            int position = train.position();
            train.limit(position + headers.length + FragmentHeader.LENGTH + size)
                    .put(headers)
                    .putShort(position + Ipv6Header.PAYLOAD_LENGTH, (short)
                            (headers.length - Ipv6Header.LENGTH + FragmentHeader.LENGTH + size))
                    .putLong(FragmentHeader.forFragment(atomic, index, offset, offset + size < total));
            if (skip > 0) {
                train.put(prefix);
            }
            if (size > skip) {
                data.getBytes(at + offset + skip - prefix.length, train);
            }
            offset += size;
            index++;
        } while (offset < total);
        out.writerIndex(start + trainLength);
    }
}
