package io.fragrep.internal.ip;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.reassembly.Reassembler.Account;
import io.fragrep.internal.reassembly.Reassembly.Outcome;
import io.fragrep.internal.wire.EcnField;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IntegrityTrailer;
import io.fragrep.internal.wire.Ipv6Address;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/** Puts IPv6 packets together from well-formed fragments, by the rules of RFC 8200 section 4.5. */
public final class PacketReassembler {
    /** What befell a packet. One that times out is lost too. */
    public enum Fate {
        TIMED_OUT,
        LOST,
        /** It took memory that is running short. */
        CONGESTED
    }

    /**
     * What a packet's source may be told.
     *
     * @param quote the start of its first fragment, which needs no release
     * @param length the packet had at least so many octets
     */
    public record Trouble(Fate fate, ByteBuf quote, int length) {}

    /**
     * A reassembled packet, which the caller must release.
     *
     * @param header the Fragment header of its first fragment
     */
    public record Whole(ByteBuf packet, long header) {}

    private record Finished(long at, Fingerprints fingerprints) {}

    /** How many finished packets are remembered. */
    private static final int MAX_FINISHED = 16_384;

    private final Map<PacketKey, PartialPacket> partial = new HashMap<>();
    private final Map<Ipv6Address, Account> senders = new HashMap<>();

    /** Without this, a late repair would start its packet anew, and bring it a second time. */
    private final Map<PacketKey, Finished> finished = new RecentMap<>(MAX_FINISHED);

    private final Queue<Trouble> troubles = new ArrayDeque<>();
    private final ByteBufAllocator allocator;
    private final Reassembler memory;
    private final long timeoutNanos;
    private final boolean integrityCheck;
    private final GapReporter reporter;
    private final LostPackets lost;
    private final Tally tally;

    public PacketReassembler(
            ByteBufAllocator allocator,
            long maxBytes,
            long timeoutNanos,
            boolean integrityCheck,
            GapReporter reporter,
            Tally tally) {
        this.allocator = allocator;
        this.memory = new Reassembler(allocator, maxBytes, timeoutNanos);
        this.timeoutNanos = timeoutNanos;
        this.integrityCheck = integrityCheck;
        this.reporter = reporter;
        this.lost = new LostPackets(reporter, key -> partial.containsKey(key) || finished.containsKey(key));
        this.tally = tally;
    }

    /** Copies in a fragment that has {@code size} octets of data, and returns the packet if it is now whole. */
    public @Nullable Whole add(ByteBuf fragment, HeaderChain chain, int size, long now) {
        long header = FragmentHeader.read(fragment, chain.fragmentAt());
        int dataAt = chain.fragmentAt() + FragmentHeader.LENGTH;
        PacketKey key = new PacketKey(AddressPair.of(chain), FragmentHeader.identification(header));
        int print = Fingerprints.of(fragment, header, dataAt, size);
        if (FragmentHeader.isAtomic(header)) {
            // RFC 6946: it has nothing to do with other fragments that have its key.
            boolean repairable = FragmentHeader.isRepairable(header);
            if (repairable && key.addresses().isUnicast() && !noteAtomic(key, print, size, now)) {
                tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
                return null;
            }
            return join(fragment, chain, fragment.slice(dataAt, size), repairable);
        }
        PartialPacket packet = find(key, print, now);
        if (packet == null) {
            tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
            return null;
        }
        Outcome outcome = memory.add(packet, header, fragment, dataAt, size, 0, now);
        int offset = FragmentHeader.offsetBytes(header);
        if (outcome == Outcome.DUPLICATE && !packet.data().slice(offset, size).equals(fragment.slice(dataAt, size))) {
            outcome = Outcome.CONFLICT; // The same range with other data is no exact duplicate.
        }
        switch (outcome) {
            case DUPLICATE -> tally.increment(FragrepCounter.FRAGMENTS_DUPLICATE);
            case NO_ROOM -> tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
            case CONFLICT -> abandon(packet, FragrepCounter.REASSEMBLIES_CONFLICTING, now);
            case STORED -> {
                packet.note(fragment, header, dataAt, size, print);
                boolean held = offset != 0 || memory.reserve(packet, dataAt - fragment.readerIndex(), now);
                if (held && isReportable(packet)) {
                    reporter.progressed(packet.watch, packet.length() >= 0, now);
                }
            }
            case COMPLETE -> {
                packet.note(fragment, header, dataAt, size, print);
                return complete(packet, now);
            }
        }
        return null;
    }

    public void expire(long now) {
        memory.expire(now);
    }

    public boolean isEmpty() {
        return memory.isEmpty();
    }

    /** The time at which {@link #expire} next has work. There must be an incomplete packet. */
    public long nextExpiry() {
        return memory.nextExpiry();
    }

    /** Returns the oldest trouble that has not been taken yet, or null. */
    public @Nullable Trouble pollTrouble() {
        return troubles.poll();
    }

    public void clear() {
        troubles.clear();
        memory.clear();
        reporter.clear();
        lost.clear();
        partial.clear();
        senders.clear();
        finished.clear();
    }

    void dropped(PartialPacket packet, Reassembler.Cause cause) {
        boolean timeout = cause == Reassembler.Cause.TIMEOUT;
        tally.increment(timeout ? FragrepCounter.REASSEMBLIES_TIMED_OUT : FragrepCounter.REASSEMBLIES_EVICTED);
        if (timeout) {
            tell(packet, Fate.TIMED_OUT);
        }
        if (packet.credit.spend(Ipv6Header.MIN_MTU)) {
            tell(packet, Fate.LOST);
        }
        memory.discard(packet);
        forget(packet);
    }

    /** Returns the packet's reassembly, new if need be, or null if the fragment belongs to one that has ended. */
    private @Nullable PartialPacket find(PacketKey key, int print, long now) {
        PartialPacket packet = partial.get(key);
        if (packet != null) {
            return packet;
        }
        Fingerprints ended = ended(key, now);
        if (ended != null && ended.contains(print)) {
            return null;
        }
        lost.began(key);
        Account sender = senders.computeIfAbsent(key.addresses().source(), source -> new Account());
        packet = new PartialPacket(this, key, sender);
        partial.put(key, packet);
        memory.open(packet, sender, now);
        return packet;
    }

    /** Tells whether a repairable atomic fragment is new. One that was only late may have been asked for as well. */
    private boolean noteAtomic(PacketKey key, int print, int size, long now) {
        Fingerprints ended = ended(key, now);
        if (ended == null) {
            Fingerprints only = new Fingerprints();
            only.add(print);
            finished.put(key, new Finished(now, only));
            lost.began(key);
            lost.completed(key, (long) ReplyCredit.AMPLIFICATION * (Ipv6Header.LENGTH + size), now);
        }
        return ended == null || !ended.isOnly(print);
    }

    private @Nullable Fingerprints ended(PacketKey key, long now) {
        Finished ended = finished.get(key);
        return ended != null && now - ended.at < timeoutNanos ? ended.fingerprints : null;
    }

    private @Nullable Whole complete(PartialPacket packet, long now) {
        ByteBuf first = Objects.requireNonNull(packet.firstHeaders);
        if (first.readableBytes() - FragmentHeader.LENGTH - Ipv6Header.LENGTH + packet.length()
                > Ipv6Header.MAX_PAYLOAD) {
            // Each fragment was in range by its own headers, but the first one's are longer.
            abandon(packet, FragrepCounter.MALFORMED, now);
            return null;
        }
        if (packet.hasConflictingEcn()) {
            // A mark may neither be lost nor be put on such a packet (RFC 3168 section 5.3, RFC 9601 section 5).
            abandon(packet, FragrepCounter.REASSEMBLIES_CONFLICTING, now);
            return null;
        }
        if (memory.bytes() > memory.limit() / 2 && packet.sender.isHeavy() && packet.credit.spend(Ipv6Header.MIN_MTU)) {
            tell(packet, Fate.CONGESTED);
        }
        ByteBuf data = memory.take(packet);
        try {
            forget(packet);
            finished.put(packet.key, new Finished(now, packet.fingerprints));
            Whole whole = join(first, HeaderChain.of(first), data, packet.repairable);
            if (whole == null) {
                return null;
            }
            EcnField.write(whole.packet(), packet.ecn());
            if (isReportable(packet)) {
                reporter.completed(packet.watch, now);
                lost.completed(packet.key, packet.takeSpareCredit(), now);
            }
            return whole;
        } finally {
            data.release();
        }
    }

    private @Nullable Whole join(ByteBuf first, HeaderChain chain, ByteBuf data, boolean repairable) {
        long header = FragmentHeader.read(first, chain.fragmentAt());
        int length = data.readableBytes();
        if (integrityCheck && repairable) {
            if (!IntegrityTrailer.isValid(header, data, 0, length)) {
                tally.increment(FragrepCounter.CHECKSUM_FAILURES);
                return null;
            }
            length -= IntegrityTrailer.LENGTH;
        }
        ByteBuf packet = allocator.buffer(chain.fragmentAt() - first.readerIndex() + length);
        chain.writeOriginalHeaders(packet, length).writeBytes(data, 0, length);
        return new Whole(packet, header);
    }

    /** Discards a packet silently, with those of its fragments that are yet to come (RFC 5722 section 4). */
    private void abandon(PartialPacket packet, FragrepCounter reason, long now) {
        tally.increment(reason);
        memory.discard(packet);
        forget(packet);
        packet.fingerprints.matchAll();
        finished.put(packet.key, new Finished(now, packet.fingerprints));
    }

    private void forget(PartialPacket packet) {
        partial.remove(packet.key);
        reporter.dequeue(packet.watch);
        if (packet.sender.isEmpty()) {
            senders.remove(packet.key.addresses().source());
        }
    }

    private void tell(PartialPacket packet, Fate fate) {
        ByteBuf quote = packet.quote();
        if (quote != null) {
            troubles.add(new Trouble(fate, quote, Ipv6Header.LENGTH + packet.extent()));
        }
    }

    private static boolean isReportable(PartialPacket packet) {
        return packet.repairable && packet.key.addresses().isUnicast();
    }
}
