package io.fragrep.internal.ip;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.TreeSet;

/**
 * Decides when each incomplete packet is reported, and writes the reports.
 *
 * <p>A bitmap cannot tell a lost fragment from one still on its way, so a packet is reported once its fragments have
 * stopped coming. The report is repeated a round trip apart, then ever more rarely, and then not at all.
 */
public final class GapReporter {
    /** Reports about one packet with no new fragment in between. */
    private static final int MAX_UNANSWERED = 10;

    /** What a pair costs its packet's credit: a report of its own. */
    static final int COST = Ipv6Header.LENGTH + Icmpv6.HEADER_LENGTH + Fragrep.PAIR_LENGTH;

    /**
     * Without the last fragment, a pause may only be a slow link. Asking too early would bring the whole tail twice.
     */
    private static final int TAIL_PATIENCE = 5;

    private static final int TRIES_BEFORE_BACKING_OFF = 3;
    private static final long FIRST_GUESS_OF_INTERVAL = MILLISECONDS.toNanos(100);
    private static final long MAX_BACK_OFF = MILLISECONDS.toNanos(1000);
    private static final int MAX_ROUND_TRIPS = 1024;

    /** A packet that may need reports, and the reporter's part of its state. */
    static class Watch {
        final PacketKey key;

        /** The Ordinals that have come. */
        final Bitmap ordinals;

        final ReplyCredit credit;
        long serial;
        long queuedFor;
        long due;
        long firstReportAt;
        int unanswered;
        boolean queued;
        boolean reported;
        boolean whole;

        Watch(PacketKey key, Bitmap ordinals, ReplyCredit credit) {
            this.key = key;
            this.ordinals = ordinals;
            this.credit = credit;
        }

        /** There will be no more reports, unless a fragment comes. */
        void reportsEnded() {}
    }

    private final NavigableSet<Watch> queue = new TreeSet<>((a, b) ->
            a.queuedFor != b.queuedFor ? Long.signum(a.queuedFor - b.queuedFor) : Long.compare(a.serial, b.serial));
    private final Map<AddressPair, ShortestDelay> roundTrips = new RecentMap<>(MAX_ROUND_TRIPS);
    private final int type;
    private final long delayNanos;
    private final boolean acknowledge;
    private long serial;

    public GapReporter(int type, long delayNanos, boolean acknowledge) {
        this.type = type;
        this.delayNanos = delayNanos;
        this.acknowledge = acknowledge;
    }

    public boolean isEmpty() {
        return queue.isEmpty();
    }

    /** No report is due before this time. There must be a packet. */
    public long nextDue() {
        return queue.first().queuedFor;
    }

    /** Returns the reports that are due, as whole IPv6 packets of at most {@code mtu} and 1280 octets. */
    public List<ByteBuf> poll(ByteBufAllocator allocator, int mtu, long now) {
        Map<AddressPair, List<Watch>> due = new LinkedHashMap<>();
        while (!isEmpty() && now - nextDue() >= 0) {
            Watch watch = queue.first();
            dequeue(watch);
            if (now - watch.due < 0) {
                schedule(watch, watch.due);
            } else if (isWorthReporting(watch) && watch.credit.spend(COST)) {
                due.computeIfAbsent(watch.key.addresses(), pair -> new ArrayList<>())
                        .add(watch);
                repeatLater(watch, now);
            }
            if (!watch.queued) {
                watch.reportsEnded();
            }
        }
        int maxPairs = Math.min(Fragrep.MAX_PAIRS, (mtu - COST) / Fragrep.PAIR_LENGTH + 1);
        List<ByteBuf> reports = new ArrayList<>();
        due.forEach((addresses, watches) -> {
            for (int from = 0; from < watches.size(); from += maxPairs) {
                int to = Math.min(from + maxPairs, watches.size());
                reports.add(write(allocator, addresses.reversed(), watches.subList(from, to)));
            }
        });
        return reports;
    }

    public void clear() {
        queue.clear();
        roundTrips.clear();
    }

    /** A new fragment has come and more are needed, or a whole packet has been found missing. */
    void progressed(Watch watch, boolean hasLastFragment, long now) {
        answered(watch, now);
        long quiet = now + (hasLastFragment ? delayNanos : TAIL_PATIENCE * delayNanos);
        // The other repairs of the last report may be close behind this one.
        schedule(watch, watch.reported && watch.due - quiet > 0 ? watch.due : quiet);
    }

    void completed(Watch watch, long now) {
        answered(watch, now);
        dequeue(watch);
        if (acknowledge) {
            watch.whole = true;
            // On a common beat, so that one message acknowledges many packets.
            schedule(watch, now + delayNanos - Math.floorMod(now, delayNanos));
        }
    }

    void dequeue(Watch watch) {
        if (watch.queued) {
            queue.remove(watch);
            watch.queued = false;
        }
    }

    private void answered(Watch watch, long now) {
        if (watch.unanswered > 0) {
            roundTrips
                    .computeIfAbsent(watch.key.addresses(), pair -> new ShortestDelay())
                    .sample(now - watch.firstReportAt);
            watch.unanswered = 0;
        }
    }

    /** With all 128 Ordinals in hand, what is missing cannot be asked for (draft section 5). */
    private static boolean isWorthReporting(Watch watch) {
        return watch.whole || !watch.ordinals.isFull();
    }

    private void repeatLater(Watch watch, long now) {
        watch.reported = true;
        if (watch.unanswered++ == 0) {
            watch.firstReportAt = now;
        }
        if (watch.whole || watch.unanswered == MAX_UNANSWERED) {
            return;
        }
        ShortestDelay roundTrip = roundTrips.get(watch.key.addresses());
        long interval = roundTrip == null ? FIRST_GUESS_OF_INTERVAL : roundTrip.nanos() * 5 / 4 + 2 * delayNanos;
        long backedOff = interval << Math.max(0, watch.unanswered - TRIES_BEFORE_BACKING_OFF);
        schedule(watch, now + Math.max(interval, Math.min(MAX_BACK_OFF, backedOff)));
    }

    /** A deadline that moves later costs nothing now: {@link #poll} queues the packet again. */
    private void schedule(Watch watch, long due) {
        watch.due = due;
        if (!watch.queued || due - watch.queuedFor < 0) {
            dequeue(watch);
            watch.queuedFor = due;
            watch.serial = serial++;
            watch.queued = true;
            queue.add(watch);
        }
    }

    private ByteBuf write(ByteBufAllocator allocator, AddressPair addresses, List<Watch> watches) {
        ByteBuf out = allocator.buffer(COST + (watches.size() - 1) * Fragrep.PAIR_LENGTH);
        Ipv6Header.writeStart(out, 0, IpProtocol.ICMPV6);
        addresses.source().write(out);
        addresses.destination().write(out);
        Fragrep.writeHeader(out, type);
        for (Watch watch : watches) {
            Fragrep.writePair(out, watch.key.identification(), watch.whole ? new Bitmap().fill() : watch.ordinals);
        }
        return Icmpv6.seal(out);
    }
}
