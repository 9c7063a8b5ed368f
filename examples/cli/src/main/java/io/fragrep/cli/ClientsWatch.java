package io.fragrep.cli;

import io.fragrep.KeyRing;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.function.Consumer;

/** Keeps a key ring in line with a clients file. A file with an error changes nothing. */
final class ClientsWatch {
    static final String FLAG = "--clients";

    final KeyRing ring = new KeyRing();

    private final Path path;
    private final boolean needsAddresses;
    private final Consumer<String> say;
    private volatile Clients clients;
    private byte[] seen;
    private byte[] handled;
    private boolean unreadable;

    ClientsWatch(Path path, boolean needsAddresses, Consumer<String> say) {
        this.path = path;
        this.needsAddresses = needsAddresses;
        this.say = say;
        seen = handled = TextFile.bytesOf(FLAG, path);
        clients = Clients.parse(TextFile.parse(path, seen), needsAddresses);
        clients.keys.forEach(ring::put);
        TextFile.exposure(path).ifPresent(say);
    }

    /** Any thread may ask. */
    Clients clients() {
        return clients;
    }

    /** A change counts when two calls have seen it, so that a file is not read while it is half written. */
    void check() {
        byte[] before = seen;
        try {
            seen = TextFile.bytesOf(FLAG, path);
            unreadable = false;
        } catch (CommandFailure failure) {
            if (!unreadable) {
                keep(failure);
            }
            unreadable = true;
            return;
        }
        if (Arrays.equals(seen, before) && !Arrays.equals(seen, handled)) {
            handled = seen;
            try {
                apply(Clients.parse(TextFile.parse(path, seen), needsAddresses));
            } catch (CommandFailure failure) {
                keep(failure);
            }
        }
    }

    private void apply(Clients next) {
        Clients before = clients;
        clients = next;
        // Withdrawals come first, since a key may have passed to another name.
        before.keys.forEach((name, key) -> {
            if (!key.equals(next.keys.get(name))) {
                ring.remove(name);
            }
        });
        next.keys.forEach(ring::put);
        say.accept(path + " has changed, and now has " + next.keys.size() + " client"
                + (next.keys.size() == 1 ? "" : "s"));
        TextFile.exposure(path).ifPresent(say);
    }

    private void keep(CommandFailure failure) {
        say.accept(failure.getMessage() + "; the clients stay as they were");
    }
}
