package io.fragrep.internal.receive;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.Ipv6Header;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** What has come from one sender, which is known by its inner addresses and may move between outer ones. */
final class InboundFlow extends Deadlines.Timed {
    /**
     * The low halves of the inner source and destination. Being comparable keeps a hash table fast under chosen
     * collisions.
     */
    record Key(long instance, long token) implements Comparable<Key> {
        @Override
        public int compareTo(Key other) {
            return instance != other.instance
                    ? Long.compare(instance, other.instance)
                    : Long.compare(token, other.token);
        }
    }

    private static final long ADVICE_INTERVAL = TimeUnit.MILLISECONDS.toNanos(100);

    final Key key;
    final ReportTiming timing = new ReportTiming();

    /** In order of Identification. */
    final List<Partial> partials = new ArrayList<>(0);

    SettledIds settled;

    /** Where the latest fragment came from, and so where reports go. */
    InetSocketAddress address;

    /** Null for a stranger: a flow of which no packet has passed its CRC yet. */
    FlowTable.@Nullable Host host;

    @Nullable
    InOrderQueue inOrder;

    long lastSeenAt;
    boolean touched;

    /** The soft error that goes with the next report, unless the size is 0. */
    int advisedSize;

    int adviceCode;
    private long advisedAt;
    private boolean hasAdvised;

    InboundFlow(Key key, InetSocketAddress address, int firstSeenId) {
        this.key = key;
        this.address = address;
        settled = new SettledIds(provisionalFloor(firstSeenId));
    }

    /**
     * Until a packet is verified, the sender's floor is unknown, and all around what has been seen counts as missing.
     */
    static int provisionalFloor(int id) {
        return id - (1 << 30);
    }

    /** Asks the sender for messages of half this size (draft section 6), at most ten times a second. */
    void advise(int code, int messageSize, long now) {
        if (host != null && (!hasAdvised || now - advisedAt >= ADVICE_INTERVAL)) {
            hasAdvised = true;
            advisedAt = now;
            adviceCode = code;
            advisedSize = Math.max(Ipv6Header.MIN_MTU, messageSize / 2);
        }
    }

    /** Returns the index of a partial, or {@code -1 - index} of where it belongs. */
    int search(int id) {
        int to = partials.size() - 1;
        if (to >= 0 && partials.get(to).id - id <= 0) {
            return partials.get(to).id == id ? to : -2 - to;
        }
        int from = 0;
        while (from <= to) {
            int middle = (from + to) >>> 1;
            int difference = partials.get(middle).id - id;
            if (difference == 0) {
                return middle;
            } else if (difference < 0) {
                from = middle + 1;
            } else {
                to = middle - 1;
            }
        }
        return -1 - from;
    }
}
