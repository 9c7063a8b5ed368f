package io.fragrep.internal.ip;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The draft's cache of recently sent fragments, and the rules on which of them a report brings out again. */
public final class FragmentCache {
    /**
     * A packet that has just been repaired.
     *
     * @param firstFragment on loan from the cache
     * @param dataLength the length of its fragmentable part
     * @param recentRepairRatio fragments resent for each fragment sent, between its addresses; 0 until that is known
     */
    public record Repaired(ByteBuf firstFragment, int dataLength, double recentRepairRatio) {}

    /** Beyond its budget, so that a packet of two fragments gets as many tries as a large one. */
    public static final int SPARE_REPAIRS = 6;

    private static final int PACKET_OVERHEAD = 512;
    private static final int FRAGMENT_OVERHEAD = 96;
    private static final long MIN_IN_FLIGHT = MILLISECONDS.toNanos(10);
    private static final long MAX_IN_FLIGHT = MILLISECONDS.toNanos(1000);

    /** The repair ratio is over the last few hundred fragments. Fewer than this are no evidence. */
    private static final int MIN_RATIO_SAMPLE = 128;

    private static final int MAX_RATIO_SAMPLE = 1024;

    private final Map<PacketKey, Sent> packets = new LinkedHashMap<>();
    private final Map<AddressPair, Route> routes = new HashMap<>();
    private final long limit;
    private final long persistenceNanos;
    private final double budget;
    private final Tally tally;
    private long bytes;

    /** The budget is the number of repairs that a packet may have for each of its fragments. */
    public FragmentCache(long limit, long persistenceNanos, double budget, Tally tally) {
        this.limit = limit;
        this.persistenceNanos = persistenceNanos;
        this.budget = budget;
        this.tally = tally;
    }

    /** Retains a fragment that is being sent. {@code size} is the length of its data. */
    public void add(PacketKey key, long header, ByteBuf fragment, int size, long now) {
        Sent packet = packets.get(key);
        if (packet == null) {
            packet = new Sent(key, routes.computeIfAbsent(key.addresses(), pair -> new Route()), now);
            packet.route.packets++;
            packets.put(key, packet);
            charge(packet, PACKET_OVERHEAD);
        }
        int ordinal = FragmentHeader.ordinal(header);
        if (ordinal != FragmentHeader.NO_ORDINAL) {
            packet.store(ordinal, fragment.retainedSlice());
        }
        packet.dataLength = Math.max(packet.dataLength, FragmentHeader.offsetBytes(header) + size);
        packet.route.countSent();
        // One without an Ordinal is charged too: it is a slice of the buffer that the others hold on to.
        charge(packet, fragment.readableBytes() + FRAGMENT_OVERHEAD);
        while (bytes > limit) {
            remove(oldest());
        }
    }

    /** Answers one pair of a report by adding the fragments to resend, which the caller must release. */
    public @Nullable Repaired answer(PacketKey key, Bitmap received, long now, List<ByteBuf> repairs) {
        Sent packet = packets.get(key);
        if (received.isFull()) {
            if (packet != null) {
                tally.increment(FragrepCounter.MESSAGES_ACKNOWLEDGED);
                remove(packet);
            }
            return null;
        }
        if (packet == null) {
            tally.increment(FragrepCounter.CACHE_MISSES);
            return null;
        }
        int before = repairs.size();
        resend(packet, received, now, repairs);
        ByteBuf first = packet.fragments[0];
        return repairs.size() == before || first == null
                ? null
                : new Repaired(first, packet.dataLength, packet.route.repairRatio());
    }

    /** Frees what is older than the link persistence. */
    public void expire(long now) {
        while (!isEmpty() && now - nextExpiry() >= 0) {
            remove(oldest());
        }
    }

    public boolean isEmpty() {
        return packets.isEmpty();
    }

    /** The time at which {@link #expire} next has work. There must be a packet. */
    public long nextExpiry() {
        return oldest().sentAt + persistenceNanos;
    }

    public void clear() {
        while (!isEmpty()) {
            remove(oldest());
        }
    }

    private void resend(Sent packet, Bitmap received, long now, List<ByteBuf> repairs) {
        if (!packet.reported) {
            packet.reported = true;
            packet.route.firstReport.sample(now - packet.sentAt);
        }
        // The first report takes a little over a round trip. A request that follows a repair sooner has crossed it.
        long inFlight = Math.max(MIN_IN_FLIGHT, Math.min(MAX_IN_FLIGHT, packet.route.firstReport.nanos() * 3 / 4));
        for (int ordinal = 0; ordinal < packet.fragments.length; ordinal++) {
            ByteBuf fragment = packet.fragments[ordinal];
            if (fragment == null || received.contains(ordinal)) {
                continue;
            }
            boolean crossed = now - packet.sentAt < packet.busyUntil[ordinal];
            if (crossed || packet.repairs >= packet.count * budget + SPARE_REPAIRS) {
                tally.increment(FragrepCounter.REPAIRS_SUPPRESSED);
                continue;
            }
            packet.busyUntil[ordinal] = now - packet.sentAt + inFlight;
            packet.repairs++;
            packet.route.resent++;
            tally.increment(FragrepCounter.FRAGMENTS_RESENT);
            repairs.add(fragment.retainedSlice());
        }
    }

    private Sent oldest() {
        return packets.values().iterator().next();
    }

    private void charge(Sent packet, long amount) {
        packet.charged += amount;
        bytes += amount;
    }

    private void remove(Sent packet) {
        packets.remove(packet.key);
        bytes -= packet.charged;
        if (--packet.route.packets == 0) {
            routes.remove(packet.key.addresses());
        }
        for (ByteBuf fragment : packet.fragments) {
            if (fragment != null) {
                fragment.release();
            }
        }
    }

    /** What is known of a pair of addresses while it has a packet in the cache. */
    private static final class Route {
        final ShortestDelay firstReport = new ShortestDelay();
        int packets;
        int sent;
        int resent;

        void countSent() {
            if (++sent == MAX_RATIO_SAMPLE) {
                sent /= 2;
                resent /= 2;
            }
        }

        double repairRatio() {
            return sent < MIN_RATIO_SAMPLE ? 0 : (double) resent / sent;
        }
    }

    private static final class Sent {
        final PacketKey key;
        final Route route;
        final long sentAt;

        @Nullable
        ByteBuf[] fragments = new ByteBuf[8];

        /** For each Ordinal, how long after {@link #sentAt} its last repair is in flight. */
        long[] busyUntil = new long[8];

        int count;
        int repairs;
        int dataLength;
        long charged;
        boolean reported;

        Sent(PacketKey key, Route route, long sentAt) {
            this.key = key;
            this.route = route;
            this.sentAt = sentAt;
        }

        void store(int ordinal, ByteBuf fragment) {
            if (ordinal >= fragments.length) {
                fragments = Arrays.copyOf(fragments, Integer.highestOneBit(ordinal) * 2);
                busyUntil = Arrays.copyOf(busyUntil, fragments.length);
            }
            ByteBuf earlier = fragments[ordinal];
            fragments[ordinal] = fragment;
            if (earlier == null) {
                count++;
            } else {
                earlier.release();
            }
        }
    }
}
