package io.fragrep.internal.keys;

import io.fragrep.message.KeyedAddress;
import java.net.InetSocketAddress;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArraySet;
import org.jspecify.annotations.Nullable;

/** The keys of any number of codecs: a single one, or many with names. Any thread may change it. */
public final class KeyTable {
    private static final String NO_NAME = "";

    /** Whether peers are known by a {@link KeyedAddress}. */
    public final boolean hasNames;

    private final Map<String, Secret> byName = new ConcurrentHashMap<>();
    private final Map<Long, Secret> byId = new ConcurrentHashMap<>();

    private final Set<Runnable> watchers = new CopyOnWriteArraySet<>();

    private KeyTable(boolean hasNames) {
        this.hasNames = hasNames;
    }

    public static KeyTable single(byte[] key) {
        KeyTable table = new KeyTable(false);
        table.put(NO_NAME, key);
        return table;
    }

    public static KeyTable named() {
        return new KeyTable(true);
    }

    public synchronized void put(String name, byte[] key) {
        Secret secret = new Secret(name, key);
        Secret twin = byId.get(secret.id);
        if (twin == null) {
            remove(name);
            byName.put(name, secret);
            byId.put(secret.id, secret);
        } else if (!twin.name.equals(name) || !twin.isSame(secret)) {
            throw new IllegalArgumentException(
                    "the key for '" + name + "' is already there as '" + twin.name + "': each name needs its own");
        }
    }

    public synchronized boolean remove(String name) {
        Secret secret = byName.remove(name);
        if (secret != null) {
            secret.withdraw();
            byId.remove(secret.id);
            watchers.forEach(Runnable::run);
        }
        return secret != null;
    }

    /** The watcher is run after each withdrawal, on that thread and under this table's lock. It may only queue a task. */
    public void watch(Runnable watcher) {
        watchers.add(watcher);
    }

    public void unwatch(Runnable watcher) {
        watchers.remove(watcher);
    }

    public Set<String> names() {
        return Set.copyOf(byName.keySet());
    }

    public @Nullable Secret withId(long id) {
        return byId.get(id);
    }

    /** The key for what is written to a peer. */
    public @Nullable Secret of(InetSocketAddress peer) {
        return byName.get(peer instanceof KeyedAddress keyed ? keyed.keyName() : NO_NAME);
    }

    /** How the engine and the application know a peer that has shown this key at this address. */
    public InetSocketAddress peer(InetSocketAddress address, Secret secret) {
        return hasNames ? new KeyedAddress(address, secret.name) : address;
    }
}
