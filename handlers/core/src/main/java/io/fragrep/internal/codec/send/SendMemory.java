package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.queue.Deadlines;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Shares the send memory among peers, and says when the channel is writable. Three rules hold.
 *
 * <p><b>Writable means accepted.</b> The channel turns unwritable while there is still room for the largest message,
 * and before that if all the peers being written to are backed up. A message that is written while it is writable is
 * <i>invited</i>.
 *
 * <p><b>The living come first.</b> A silent or stalled peer holds memory only until another needs it. A new one has the
 * benefit of the doubt for a moment, but only for its invited messages.
 *
 * <p><b>Keys share.</b> A key of a ring that holds much gives way to one that holds little.
 */
public final class SendMemory {
    private enum Rank {
        /** It answers, or has written to us. */
        LIVE,
        NEW,
        /** It answers, but its application has long stopped reading. */
        STALLED,
        SILENT
    }

    /** One peer's part. */
    static final class Share {
        final Backlog backlog;
        long lastWriteAt;
        boolean backedUp;
        boolean stalled;
        private final Party party;

        private final long serial;

        /** The value of {@link SendMemory#written} after its last write. */
        private long writtenThen;

        private boolean recent;
        private int lowMark;
        private int highMark;

        /** How much all held when its last write was refused, if it was. */
        private long refusedAt = Long.MAX_VALUE;

        // As last counted.
        private Rank rank = Rank.NEW;
        private long bytes;
        private long firmBytes;
        private boolean counted;

        private Share(Backlog backlog, long serial, long now) {
            this.backlog = backlog;
            this.serial = serial;
            party = backlog.path.peer.party();
            lastWriteAt = now;
        }

        private boolean isWeak() {
            return rank == Rank.STALLED || rank == Rank.SILENT;
        }
    }

    /** A peer counts as being written to for this long. */
    private static final long RECENT = SECONDS.toNanos(1);

    /** A new peer is silent after so many timeouts, which take 750 ms. */
    private static final int DOUBTFUL_TIMEOUTS = 2;

    /** Netty charges the same for each entry of its own queue. */
    private static final int ENTRY_BYTES = 96;

    /** On a very fast path the marks rise to a quarter of a millisecond's worth, up to this, to fill a system call. */
    private static final int MAX_BATCH = 480_000;

    /** The peers being written to, the least recent first. */
    private final Set<Share> recent = new LinkedHashSet<>();

    /** The peers with memory that another may take. The one that has been silent for longest is likeliest dead. */
    private final NavigableSet<Share> yielding = new TreeSet<>(
            Comparator.<Share, Boolean>comparing(share -> !share.isWeak()).thenComparingLong(share -> share.serial));

    /** The shares of each key, and the keys that hold over an eighth of the memory. */
    private final Map<Party, Set<Share>> byKey = new HashMap<>();

    private final Set<Party> heavy = new LinkedHashSet<>();

    private final long limit;
    private final long writableLimit;
    private @Nullable Share latest;
    private long serial;
    private long written;
    private long writtenToLive;

    /** All that is held, and the part of it that nobody may take. */
    private long bytes;

    private long firmBytes;

    // Of the peers being written to.
    private int open;
    private int backedUp;

    /** Another thread may have seen the channel writable, so some bytes after that still count as invited. */
    private long grace;

    public SendMemory(CodecSettings settings) {
        limit = settings.maxSendMemory();
        long headroom = Math.max(limit / 8, Math.min(limit / 2, 2L * settings.maxMessageSize()));
        writableLimit = limit - headroom - 2 * OutboundMessage.OVERHEAD;
    }

    public long heldBytes() {
        return bytes;
    }

    public boolean isWritable() {
        return firmBytes <= writableLimit && (open > 0 || backedUp == 0);
    }

    /** Tells whether the memory invites a write to one peer, whose own queue may still be backed up. */
    public boolean hasRoomFor(Party party) {
        if (party.isKey && !heavy.isEmpty()) {
            return party.sendBytes == 0 || (party.sendBytes <= limit / 2 && firmBytes <= writableLimit);
        }
        return firmBytes <= writableLimit;
    }

    /** A weak peer can take nobody's memory. After a refusal some must be freed, or a loop that writes would never end. */
    boolean hasRoomFor(Share share) {
        return hasRoomFor(share.party) && bytes < share.refusedAt && (!share.isWeak() || bytes <= writableLimit);
    }

    /**
     * A silent peer that is the only one being written to makes the channel unwritable, or a loop that writes while it
     * can would never end. That lasts only until the peer is no longer recent.
     */
    public long nextDeadline(long latestTime) {
        Share last = latest;
        return last != null && isStoppedBySilent(last)
                ? Deadlines.earlier(latestTime, last.lastWriteAt + RECENT)
                : latestTime;
    }

    public void onTime(long now) {
        if (latest != null && isStoppedBySilent(latest)) {
            forgetOld(now);
        }
    }

    /** A peer that is not backed up has written to us. Peers that were written to long ago must not keep its reply back. */
    public void onCaller(long now) {
        if (!isWritable()) {
            forgetOld(now);
        }
    }

    Share open(Backlog backlog, long now) {
        Share share = new Share(backlog, serial++, now);
        if (share.party.isKey) {
            byKey.computeIfAbsent(share.party, party -> new LinkedHashSet<>()).add(share);
        }
        return share;
    }

    void close(Share share) {
        remove(share);
        Set<Share> ofKey = byKey.get(share.party);
        if (ofKey != null && ofKey.remove(share) && ofKey.isEmpty()) {
            byKey.remove(share.party);
        }
    }

    boolean accept(Share share, Write write, long now) {
        share.lowMark = write.writer().lowWaterMark();
        share.highMark = write.writer().highWaterMark();
        update(share);
        long cost = write.payload().readableBytes() + (long) OutboundMessage.OVERHEAD;
        boolean writable = write.writer().isForOnePeer() ? !share.backedUp && hasRoomFor(share) : isWritable();
        // Between writes to a live peer, one that may be dead must not fill the memory and so stop them.
        boolean doubtful = share.rank == Rank.NEW
                && share.backedUp
                && writtenToLive > share.writtenThen
                && firmBytes + cost > writableLimit / 2;
        boolean invited = (writable || grace > 0) && !doubtful;
        grace = writable ? share.highMark : grace - cost;
        // Uninvited, a peer may hold twice what it leaves free, so that there is room for another.
        long free = limit - cost - (firmBytes - share.firmBytes) - share.bytes;
        boolean accepted = (invited || share.bytes <= 2 * free || richerKey(share, cost) != null)
                && makeRoom(share, cost, invited);
        if (accepted) {
            share.backlog.add(write, invited, now);
        }
        share.refusedAt = accepted ? Long.MAX_VALUE : bytes;
        written += cost;
        share.writtenThen = written;
        writtenToLive = share.rank == Rank.LIVE ? written : writtenToLive;
        share.lastWriteAt = now;
        if (share != latest || !share.recent) {
            latest = share;
            recent.remove(share);
            recent.add(share);
            share.recent = true;
        }
        update(share);
        forgetOld(now);
        return accepted;
    }

    /** Counts a peer anew. */
    void update(Share share) {
        count(share, -1);
        Backlog backlog = share.backlog;
        Path path = backlog.path;
        share.rank = switch (path.state()) {
            case ANSWERING -> share.stalled ? Rank.STALLED : Rank.LIVE;
            case NEW -> !path.isUnknown() ? Rank.LIVE : path.unanswered() < DOUBTFUL_TIMEOUTS ? Rank.NEW : Rank.SILENT;
            case LOST, CLOSED -> Rank.SILENT;
        };
        share.bytes = backlog.heldBytes();
        share.firmBytes = switch (share.rank) {
            case LIVE -> share.bytes;
            case NEW -> backlog.invitedBytes();
            case STALLED, SILENT -> 0;
        };
        long queued = backlog.queuedBytes() + (long) ENTRY_BYTES * backlog.queuedMessages();
        long batch = Math.min(MAX_BATCH, path.bytesPerSecond() / 4000);
        share.backedUp = share.bytes > limit / 2
                || share.rank == Rank.STALLED
                || (share.backedUp
                        ? queued >= Math.max(1, Math.max(share.lowMark, batch / 2))
                        : queued > Math.max(share.highMark, batch));
        share.counted = share.recent;
        count(share, 1);
        if (share.party.isKey && share.party.sendBytes > limit / 8) {
            heavy.add(share.party);
        } else if (!heavy.isEmpty()) {
            heavy.remove(share.party);
        }
    }

    private void remove(Share share) {
        recent.remove(share);
        share.recent = false;
        update(share);
    }

    private void count(Share share, int sign) {
        bytes += sign * share.bytes;
        share.party.sendBytes += sign * share.bytes;
        firmBytes += sign * share.firmBytes;
        if (share.counted) {
            backedUp += share.backedUp ? sign : 0;
            open += !share.backedUp && !share.isWeak() ? sign : 0;
        }
        if (share.bytes > share.firmBytes && sign > 0) {
            yielding.add(share);
        } else if (share.bytes > share.firmBytes) {
            yielding.remove(share);
        }
    }

    private boolean isStoppedBySilent(Share share) {
        return share.recent && (share.rank == Rank.NEW || share.rank == Rank.SILENT) && !isWritable();
    }

    /** A peer stops being one that is written to after a while, or after very much has been written to others. */
    private void forgetOld(long now) {
        while (!recent.isEmpty()) {
            Share first = recent.iterator().next();
            if (now - first.lastWriteAt < RECENT && written - first.writtenThen <= writableLimit) {
                return;
            }
            remove(first);
        }
    }

    /** Gives up messages of weaker peers until there is room, and tells whether there is. */
    private boolean makeRoom(Share share, long cost, boolean invited) {
        boolean firm = share.rank == Rank.LIVE || (share.rank == Rank.NEW && invited);
        while (bytes + cost > limit) {
            Share victim = yielding.isEmpty() || firmBytes + cost > limit ? null : yielding.first();
            if (victim == null
                    || (!firm && (share.isWeak() || (victim.rank == Rank.NEW && victim.serial >= share.serial)))) {
                victim = firm ? richerKey(share, cost) : null;
            }
            if (victim == null) {
                return false;
            }
            victim.backlog.evict(victim.rank == Rank.NEW && victim.bytes > victim.firmBytes);
            update(victim);
        }
        return true;
    }

    /** Returns the largest share of the key that holds most, if that is over twice what this share's key would hold. */
    private @Nullable Share richerKey(Share share, long cost) {
        return heavy.stream()
                .max(Comparator.comparingLong(party -> party.sendBytes))
                .filter(party -> party.sendBytes > 2 * (share.party.sendBytes + cost))
                .map(party ->
                        Collections.max(byKey.getOrDefault(party, Set.of()), Comparator.comparingLong(s -> s.bytes)))
                .orElse(null);
    }
}
