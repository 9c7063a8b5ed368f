package io.fragrep.internal.codec.seal;

import io.fragrep.internal.ip.RateLimit;

/**
 * The MACs of recent initiations. An initiator never sends the same one twice, so a second is a replay, and can be
 * dropped at almost no cost. A few pass all the same, or a copy that overtook the original would keep its sender out.
 */
final class SeenInitiations {
    private static final int PER_SECOND = 1000;

    /** A MAC may be in any of so many slots in a row, so that two replays seldom keep pushing each other out. */
    private static final int WAYS = 8;

    private static final int FIRST_SLOTS = 16;
    private static final int MAX_SLOTS = 1 << 15;

    private final RateLimit replays;

    /** A new MAC takes an empty slot, or that of an old one. The table starts afresh as it grows, so a client's stays small. */
    private long[] slots = new long[FIRST_SLOTS];

    private long added;

    SeenInitiations(long now) {
        replays = new RateLimit(PER_SECOND, PER_SECOND / 4.0, now);
    }

    boolean admits(long mac, long now) {
        if (find(mac, mac) < 0) {
            return true;
        }
        replays.fill(now);
        boolean open = replays.isOpen();
        replays.spend(open ? 1 : 0);
        return open;
    }

    /** Takes a MAC that has been checked. */
    void add(long mac) {
        if (find(mac, mac) >= 0) {
            return;
        }
        if (++added > slots.length / 2 && slots.length < MAX_SLOTS) {
            slots = new long[Math.min(MAX_SLOTS, 16 * slots.length)];
        }
        int empty = find(mac, 0);
        slots[empty >= 0 ? empty : slotOf(mac + added % WAYS)] = mac;
    }

    /** Returns the one of a MAC's slots that holds a value, or -1. */
    private int find(long mac, long value) {
        for (int way = 0; way < WAYS; way++) {
            if (slots[slotOf(mac + way)] == value) {
                return slotOf(mac + way);
            }
        }
        return -1;
    }

    private int slotOf(long mac) {
        return (int) mac & slots.length - 1;
    }
}
