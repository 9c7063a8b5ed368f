package io.fragrep;

import io.fragrep.internal.keys.KeyTable;
import io.fragrep.message.KeyedAddress;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;

/**
 * A server's keys, each under the name of the client that holds it. Any thread may change a ring while codecs use it.
 * The sender of each message is a {@link KeyedAddress}, which tells the name.
 *
 * <pre>{@code
 * KeyRing ring = new KeyRing().put("laptop", laptopKey).put("phone", phoneKey);
 * FragrepCodec codec = FragrepCodec.builder().keyRing(ring).build();
 * }</pre>
 */
public final class KeyRing {
    final KeyTable table = KeyTable.named();

    /** Makes an empty ring, which lets nobody in. */
    public KeyRing() {}

    /**
     * Adds a key. If the name had another key, that one is withdrawn.
     *
     * @throws IllegalArgumentException if the name is blank, or the key is there under another name
     */
    public KeyRing put(String name, SharedKey key) {
        if (name.isBlank()) {
            throw new IllegalArgumentException("a key's name must not be blank");
        }
        table.put(name, Objects.requireNonNull(key, "key").bytes());
        return this;
    }

    /** Withdraws a key, and tells whether it was there. From then on no datagram is accepted or sent under it, and its connections end. */
    public boolean remove(String name) {
        return table.remove(name);
    }

    /** Returns the names that are there now. */
    public Set<String> names() {
        return table.names();
    }

    /** Lists the names, and tells nothing of the keys. */
    @Override
    public String toString() {
        return "KeyRing" + new TreeSet<>(names());
    }
}
