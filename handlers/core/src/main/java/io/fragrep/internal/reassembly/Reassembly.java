package io.fragrep.internal.reassembly;

import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The fragmentable part of one packet while its fragments arrive, and the draft's checklist of their Ordinals. Data is
 * copied in, so no receive buffer is pinned. A {@link Reassembler} owns its memory and its age; a subclass adds the
 * key.
 */
public abstract class Reassembly {
    /** What became of a fragment. */
    public enum Outcome {
        /** It was stored, and more are needed. */
        STORED,
        /** It was the last one needed. */
        COMPLETE,
        /** It is an exact duplicate, which costs only the copy (RFC 8200 section 4.5). */
        DUPLICATE,
        /** It overlaps another or contradicts the packet's end, so the packet must be discarded (RFC 5722). */
        CONFLICT,
        /** No room could be made for it, and the packet has been evicted. */
        NO_ROOM
    }

    static final ByteBuffer NO_VIEW = ByteBuffer.allocate(0);

    private static final int[] NO_EXTENTS = {};

    // The reassembler's bookkeeping.
    Reassembler.@Nullable Account account;

    @Nullable
    Reassembly older;

    @Nullable
    Reassembly newer;

    @Nullable
    Reassembly olderOfAccount;

    @Nullable
    Reassembly newerOfAccount;

    long expiresAt;
    int charged;
    int reserved;
    ByteBuf data = Unpooled.EMPTY_BUFFER;

    /** The same memory. Copying into it makes no object for each fragment, as copying between two buffers can. */
    ByteBuffer view = NO_VIEW;

    /** Each fragment as {@code start << 16 | end}, in order of start. */
    private int[] extents = NO_EXTENTS;

    private int fragments;
    private int received;
    private int length = -1;
    private final Bitmap ordinals = new Bitmap();

    /** Called when the reassembler drops the packet by itself. Its data is still readable during the call. */
    protected abstract void dropped(Reassembler.Cause cause, long now);

    /** Called at the timeout. A subclass may ask for another period. */
    protected boolean outlivesTimeout(long now) {
        return false;
    }

    /** The checklist. Only read it. */
    public final Bitmap ordinals() {
        return ordinals;
    }

    public final int fragments() {
        return fragments;
    }

    /** Returns the length of the fragmentable part, or -1 until the last fragment has come. */
    public final int length() {
        return length;
    }

    /** The data, each fragment at its offset. Only the ranges that have arrived mean anything. */
    public final ByteBuf data() {
        return data;
    }

    /** Returns where the fragment belongs among the others, or -1 for a duplicate, or -2 for a conflict. */
    final int place(int start, int end, boolean more) {
        if (end > Ipv6Header.MAX_PAYLOAD || (more && start == end)) {
            return -2;
        }
        int furthest = extent();
        if (more ? length >= 0 && end > lastStart() : (length >= 0 && end != length) || end < furthest) {
            return -2;
        }
        if (start == end && length >= 0) {
            return -1;
        }
        if (start >= furthest) {
            return fragments;
        }
        int from = 0;
        int to = fragments - 1;
        while (from < to) {
            int middle = (from + to) >>> 1;
            if (end(middle) > start) {
                to = middle;
            } else {
                from = middle + 1;
            }
        }
        if (extents[from] == (start << 16 | end)) {
            return more || length >= 0 ? -1 : -2;
        }
        return extents[from] >>> 16 < end ? -2 : from;
    }

    /** Records a fragment at the place found for it, and tells whether the packet is now whole. */
    final boolean record(int place, long header, int size, int expectedFragments) {
        if (fragments == extents.length) {
            extents = Arrays.copyOf(extents, Math.max(expectedFragments, fragments * 2 + 2));
        }
        int start = FragmentHeader.offsetBytes(header);
        if (place < fragments) {
            System.arraycopy(extents, place, extents, place + 1, fragments - place);
        }
        extents[place] = start << 16 | (start + size);
        fragments++;
        received += size;
        if (!FragmentHeader.hasMore(header)) {
            length = start + size;
        }
        int ordinal = FragmentHeader.ordinal(header);
        if (ordinal != FragmentHeader.NO_ORDINAL) {
            ordinals.add(ordinal);
        }
        return received == length;
    }

    /** The end of the furthest fragment. */
    public final int extent() {
        return fragments == 0 ? 0 : end(fragments - 1);
    }

    /** Where the furthest fragment starts. If it is the last, and empty, that is also the end of the packet. */
    private int lastStart() {
        return extents[fragments - 1] >>> 16;
    }

    private int end(int fragment) {
        return extents[fragment] & 0xFFFF;
    }
}
