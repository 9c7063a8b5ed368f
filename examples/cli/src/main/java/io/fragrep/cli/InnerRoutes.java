package io.fragrep.cli;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Whose each inner address is. A packet goes to the owner of its destination, and must come from that of its source. */
interface InnerRoutes {
    @Nullable
    Peer ownerOf(Prefix address);

    /** A client has named its addresses. Returns what is refused, or an empty text. */
    default String claim(Peer client, List<Prefix> addresses) {
        return "";
    }

    default void forget(Peer client) {}

    /** A clients file gives them out. */
    record Listed(Roster roster, Supplier<Clients> clients) implements InnerRoutes {
        @Override
        public @Nullable Peer ownerOf(Prefix address) {
            String name = clients.get().owners.find(address);
            return name == null ? null : roster.named(name);
        }

        @Override
        public String claim(Peer client, List<Prefix> addresses) {
            return addresses.stream()
                    .filter(address -> ownerOf(address) != client)
                    .map(address -> "the server's clients file does not allow " + address + " for " + client.name)
                    .findFirst()
                    .orElse("");
        }
    }

    /** With one key for all, a client may take any free address on the server's own prefixes. */
    final class Announced implements InnerRoutes {
        private final Map<Prefix, Peer> owners = new HashMap<>();
        private final List<Prefix> own;

        Announced(List<Prefix> own) {
            this.own = own;
        }

        @Override
        public @Nullable Peer ownerOf(Prefix address) {
            return owners.get(address);
        }

        @Override
        public String claim(Peer client, List<Prefix> addresses) {
            String refusal = "";
            for (Prefix address : addresses) {
                String why = whyNot(client, address);
                if (why.isEmpty()) {
                    owners.put(address, client);
                    client.name = client.name.isEmpty() ? address.toString() : client.name;
                }
                refusal = refusal.isEmpty() && !why.isEmpty() ? address + why + "; change --address" : refusal;
            }
            return refusal;
        }

        @Override
        public void forget(Peer client) {
            owners.values().removeIf(client::equals);
        }

        private String whyNot(Peer client, Prefix address) {
            if (own.stream().anyMatch(prefix -> prefix.host().equals(address))) {
                return " is the server's own address";
            }
            if (own.stream().noneMatch(prefix -> prefix.contains(address))) {
                return " is outside the server's "
                        + own.stream()
                                .map(prefix -> prefix.cut(prefix.length()))
                                .toList();
            }
            Peer owner = owners.get(address);
            if (owner == null || owner == client || !owner.isUp()) {
                return "";
            }
            // If it is dead, this is how we find out.
            owner.sendNow(new Greeting.Who());
            return " is in use by another client";
        }
    }
}
