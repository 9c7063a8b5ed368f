package io.fragrep.cli;

import io.fragrep.SharedKey;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What a clients file says: each client's key, and whose each inner address is.
 *
 * <pre>
 * [laptop]
 * key = ...
 * allow = 10.9.0.2, 192.168.7.0/24
 * </pre>
 */
final class Clients {
    private static final int MAX_NAME = 64;

    final Map<String, SharedKey> keys = new LinkedHashMap<>();
    final PrefixMap<String> owners = new PrefixMap<>();

    /** By their text, as keys all have one hash code. */
    private final Map<String, String> holders = new HashMap<>();

    private final boolean needsAddresses;

    // The client whose lines are being read.
    private TextFile.@Nullable Line heading;
    private String name = "";
    private boolean hasAddress;

    private Clients(boolean needsAddresses) {
        this.needsAddresses = needsAddresses;
    }

    /** A relay has no inner addresses, so only a tunnel needs them. */
    static Clients parse(TextFile file, boolean needsAddresses) {
        Clients clients = new Clients(needsAddresses);
        for (TextFile.Line line : file.lines()) {
            if (line.text().startsWith("[")) {
                clients.endClient();
                clients.startClient(line);
            } else {
                clients.take(line.setting());
            }
        }
        clients.endClient();
        return clients;
    }

    private void startClient(TextFile.Line line) {
        String text = line.text();
        name = text.endsWith("]") ? text.substring(1, text.length() - 1).strip() : "";
        if (name.isEmpty() || name.length() > MAX_NAME) {
            throw line.failure("expected a client's name of 1 to " + MAX_NAME + " characters, such as [laptop]");
        }
        if (keys.containsKey(name)) {
            throw line.failure("there is already a client named " + name);
        }
        heading = line;
        hasAddress = false;
    }

    private void endClient() {
        if (heading != null && !keys.containsKey(name)) {
            throw heading.failure(name + " has no line: key = ...");
        }
        if (heading != null && needsAddresses && !hasAddress) {
            throw heading.failure(name + " has no line with its inner addresses, such as: allow = 10.9.0.2");
        }
    }

    private void take(TextFile.Setting setting) {
        if (heading == null) {
            throw setting.line().failure("expected a client's name first, such as [laptop]");
        }
        switch (setting.name()) {
            case "key" -> takeKey(setting.line(), KeyFile.parse(setting.line(), setting.value()));
            case "allow" -> {
                for (String prefix : setting.value().split("[,\\s]+", -1)) {
                    if (!prefix.isEmpty()) {
                        takePrefix(setting.line(), prefix);
                    }
                }
            }
            default -> throw setting.line().failure("a client has 'key' and 'allow', and no '" + setting.name() + "'");
        }
    }

    private void takeKey(TextFile.Line line, SharedKey key) {
        if (keys.put(name, key) != null) {
            throw line.failure(name + " already has a key");
        }
        String other = holders.put(key.toBase64(), name);
        if (other != null) {
            throw line.failure(other + " has the same key, and each client needs its own");
        }
    }

    private void takePrefix(TextFile.Line line, String text) {
        Prefix prefix;
        try {
            prefix = Prefix.parse(text);
        } catch (IllegalArgumentException e) {
            throw line.failure("allow: " + e.getMessage());
        }
        Prefix whole = prefix.cut(prefix.length());
        if (!prefix.equals(whole)) {
            // It would let the client pose as all of its neighbours.
            throw line.failure("write " + prefix.host() + " for one address, or " + whole + " for all of the prefix");
        }
        String other = owners.put(prefix, name);
        if (other != null && !other.equals(name)) {
            throw line.failure(prefix + " is already " + other + "'s");
        }
        hasAddress = true;
    }
}
