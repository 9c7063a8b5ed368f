package io.fragrep.internal.codec.receive;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Things of one flow in order of Identification. Most are added at the end and removed at the start. */
final class IdList<T extends IdList.Entry> extends ArrayList<T> {
    interface Entry {
        int id();

        /** The Identification past its last. */
        default int endId() {
            return id() + 1;
        }
    }

    IdList() {
        super(0);
    }

    /** Returns the index of the last entry that is not after an Identification, or -1. */
    private int indexAtOrBefore(int id) {
        int to = size() - 1;
        if (to < 0 || get(to).id() - id <= 0) {
            return to;
        }
        int from = -1;
        while (to - from > 1) {
            int middle = (from + to) >> 1;
            if (get(middle).id() - id <= 0) {
                from = middle;
            } else {
                to = middle;
            }
        }
        return from;
    }

    @Nullable
    T find(int id) {
        int index = indexAtOrBefore(id);
        return index >= 0 && get(index).id() == id ? get(index) : null;
    }

    /** Returns the entry that an Identification belongs to. */
    @Nullable
    T covering(int id) {
        int index = indexAtOrBefore(id);
        return index >= 0 && id - get(index).endId() < 0 ? get(index) : null;
    }

    /** A view of the entries from one Identification up to, but not including, another. */
    List<T> range(int from, int to) {
        return subList(indexAtOrBefore(from - 1) + 1, indexAtOrBefore(to - 1) + 1);
    }

    void insert(T entry) {
        add(indexAtOrBefore(entry.id()) + 1, entry);
    }

    void delete(T entry) {
        remove(get(0) == entry ? 0 : indexAtOrBefore(entry.id()));
    }
}
