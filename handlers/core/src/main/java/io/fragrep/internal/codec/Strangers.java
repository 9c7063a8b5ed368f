package io.fragrep.internal.codec;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.wire.Notice;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The flows of which nothing has passed a check yet. They are no connections. They have a table and a memory account of
 * their own, so a flood of junk pushes out only junk.
 */
final class Strangers {
    private static final int MAX = 4096;

    /** In order of use. */
    private final Map<Inbound.Key, Stranger> strangers = new LinkedHashMap<>(16, 0.75f, true);

    private final Inbox noInbox = new Inbox(new Party(this, false));
    private final Reassembler.Account account;
    private final Engine engine;

    Strangers(Engine engine) {
        this.engine = engine;
        account = new Reassembler.Account(Math.max(256 * 1024, engine.context.settings.maxReassemblyMemory() / 4));
    }

    @Nullable
    Inbound find(Inbound.Key key) {
        Stranger stranger = strangers.get(key);
        return stranger == null ? null : stranger.flow;
    }

    Inbound add(Inbound.Key key, Arrival first, long now) {
        if (strangers.size() >= MAX) {
            strangers.values().iterator().next().remove();
        }
        Stranger stranger = new Stranger(key, first, now);
        strangers.put(key, stranger);
        return stranger.flow;
    }

    void removeIf(Predicate<Inbound> test) {
        List.copyOf(strangers.values()).stream()
                .filter(stranger -> test.test(stranger.flow))
                .forEach(Stranger::remove);
    }

    /** Reports on a flow until it joins a connection. */
    private final class Stranger extends Actor implements Inbound.Owner {
        final Inbound flow;
        private boolean gone;

        Stranger(Inbound.Key key, Arrival first, long now) {
            super(Strangers.this.engine);
            flow = new Inbound(engine.receiving, this, key, first, account, now);
        }

        @Override
        public Notice admit(Inbound admitted, long now) {
            Notice verdict = engine.newcomers.admit(flow, null, now);
            if (verdict == Notice.OPEN) {
                leave();
            }
            return verdict;
        }

        @Override
        public void onHeard(Inbound heard, long now) {
            wake();
        }

        @Override
        public boolean isProven(Inbound asked) {
            return false;
        }

        @Override
        public Inbox inbox() {
            return noInbox;
        }

        @Override
        boolean takeTurn(long now) {
            if (!gone) {
                flow.service(now);
            }
            return false;
        }

        @Override
        long nextDeadline(long latest, long now) {
            return gone ? latest : flow.nextDeadline(latest, now);
        }

        void remove() {
            flow.close();
            leave();
        }

        private void leave() {
            strangers.remove(flow.key);
            gone = true;
            wake();
        }
    }
}
