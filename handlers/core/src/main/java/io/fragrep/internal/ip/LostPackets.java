package io.fragrep.internal.ip;

import io.fragrep.internal.wire.Bitmap;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Predicate;

/**
 * Finds packets of which no fragment came, by the gaps in a source's Identifications, and has them reported with an
 * empty bitmap. Draft section 5 allows it: the A flag asserts that all lost fragments can be asked for. A source that
 * does not count its Identifications shows no gaps, or answers with a cache miss.
 */
final class LostPackets {
    /** A longer leap is a source that has restarted, or that does not count. */
    private static final int MAX_GAP = 512;

    /** A packet from further back than this is no late repair. */
    private static final int MAX_LATENESS = 1 << 16;

    private static final int MAX_SOURCES = 4096;
    private static final int MAX_LOST = 4096;

    /** Enough to ask a few times for the longest gap. */
    private static final long MAX_CREDIT = 128 << 10;

    private final Map<AddressPair, Source> sources = new RecentMap<>(MAX_SOURCES);
    private final Map<PacketKey, Lost> lost = new HashMap<>();
    private final GapReporter reporter;
    private final Predicate<PacketKey> known;

    /** {@code known} tells whether anything of a packet has come. */
    LostPackets(GapReporter reporter, Predicate<PacketKey> known) {
        this.reporter = reporter;
        this.known = known;
    }

    /** The first of a packet's fragments to arrive has done so. */
    void began(PacketKey key) {
        Lost found = lost.remove(key);
        if (found != null) {
            reporter.dequeue(found);
        }
    }

    /** A repairable packet is whole. The credit that it did not need pays for the reports about lost ones. */
    void completed(PacketKey key, long credit, long now) {
        Source source = sources.computeIfAbsent(key.addresses(), pair -> new Source(key.identification()));
        source.credit.bytes = Math.min(MAX_CREDIT, source.credit.bytes + credit);
        int ahead = key.identification() - source.highest;
        if (ahead <= 0 && ahead > -MAX_LATENESS) {
            return;
        }
        for (int step = 1; step < ahead && ahead - 1 <= MAX_GAP && lost.size() < MAX_LOST; step++) {
            PacketKey skipped = new PacketKey(key.addresses(), source.highest + step);
            if (!known.test(skipped) && !lost.containsKey(skipped)) {
                Lost packet = new Lost(skipped, source);
                lost.put(skipped, packet);
                reporter.progressed(packet, false, now);
            }
        }
        source.highest = key.identification();
    }

    void clear() {
        sources.clear();
        lost.clear();
    }

    private static final class Source {
        final ReplyCredit credit = new ReplyCredit();
        int highest;

        Source(int highest) {
            this.highest = highest;
        }
    }

    private final class Lost extends GapReporter.Watch {
        Lost(PacketKey key, Source source) {
            super(key, new Bitmap(), source.credit);
        }

        @Override
        void reportsEnded() {
            lost.remove(key);
        }
    }
}
