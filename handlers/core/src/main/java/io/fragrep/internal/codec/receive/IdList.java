package io.fragrep.internal.codec.receive;

import java.util.AbstractList;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Things of one flow in order of Identification. Most are added at the end and removed at the start. */
final class IdList<T extends IdList.Entry> extends AbstractList<T> {
    interface Entry {
        int id();
    }

    private final List<T> entries = new ArrayList<>(0);

    @Override
    public T get(int index) {
        return entries.get(index);
    }

    @Override
    public int size() {
        return entries.size();
    }

    /** Returns the index of the last entry that is not after an Identification, or -1. */
    int indexAtOrBefore(int id) {
        int to = entries.size() - 1;
        if (to < 0 || entries.get(to).id() - id <= 0) {
            return to;
        }
        int from = -1;
        while (to - from > 1) {
            int middle = (from + to) >> 1;
            if (entries.get(middle).id() - id <= 0) {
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
        return index >= 0 && entries.get(index).id() == id ? entries.get(index) : null;
    }

    /** A view of the entries from one Identification up to, but not including, another. */
    List<T> range(int from, int to) {
        return entries.subList(indexAtOrBefore(from - 1) + 1, indexAtOrBefore(to - 1) + 1);
    }

    void insert(T entry) {
        entries.add(indexAtOrBefore(entry.id()) + 1, entry);
    }

    void delete(T entry) {
        entries.remove(entries.get(0) == entry ? 0 : indexAtOrBefore(entry.id()));
    }
}
