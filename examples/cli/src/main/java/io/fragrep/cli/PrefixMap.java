package io.fragrep.cli;

import java.util.Comparator;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** A routing table: it finds the value of the longest prefix that holds an address. */
final class PrefixMap<V> {
    private final Map<Prefix, V> values = new HashMap<>();

    /** There are few, so a search tries each. */
    private final Set<Integer> lengths = new TreeSet<>(Comparator.reverseOrder());

    /** Returns the value that the prefix had. */
    @Nullable
    V put(Prefix prefix, V value) {
        lengths.add(prefix.length());
        return values.put(prefix.cut(prefix.length()), value);
    }

    @Nullable
    V find(Prefix address) {
        for (int length : lengths) {
            V value = values.get(address.cut(length));
            if (value != null) {
                return value;
            }
        }
        return null;
    }
}
