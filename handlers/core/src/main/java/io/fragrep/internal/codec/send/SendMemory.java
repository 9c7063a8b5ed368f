package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.queue.Deadlines;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Shares the send memory among peers, and says when the channel is writable. Two rules hold.
 *
 * <p><b>Writable means accepted.</b> The channel turns unwritable while there is still room for the largest message,
 * and before that if all the peers being written to are backed up.
 *
 * <p><b>The living come first.</b> A peer that does not answer holds its memory only until a better one needs it.
 * Of two that have never answered, the one that has been silent for less long is the likelier to be alive. It may take
 * what the other was written uninvited, while the channel was unwritable.
 */
public final class SendMemory {
    /** A peer's claim on memory, strongest first. */
    private enum Rank {
        ANSWERING,
        NEW,
        GONE
    }

    /** One peer's part. */
    static final class Share {
        final Backlog backlog;
        final long serial;
        long lastWriteAt;
        boolean backedUp;

        /** The value of {@link SendMemory#written} after its last write. */
        private long writtenThen;

        private boolean recent;

        // As last counted.
        private Rank rank = Rank.GONE;
        private long bytes;
        private boolean counted;

        private Share(Backlog backlog, long serial, long now) {
            this.serial = serial;
            this.backlog = backlog;
            lastWriteAt = now;
        }
    }

    /** The peers of one rank. */
    private static final class Tier {
        /** Those that hold memory, in the order in which they came to. It is not kept for those that answer. */
        final Set<Share> holders = new LinkedHashSet<>();

        long bytes;

        /** Those being written to whose queues have room. */
        int open;
    }

    /** A peer counts as being written to for this long. */
    private static final long RECENT = SECONDS.toNanos(1);

    /** Netty charges the same for each entry of its own queue. */
    private static final int ENTRY_BYTES = 96;

    /** On a very fast path the marks rise to a quarter of a millisecond's worth, up to this, to fill a system call. */
    private static final int MAX_BATCH = 480_000;

    private final Tier answering = new Tier();
    private final Tier fresh = new Tier();
    private final Tier gone = new Tier();

    /** The peers being written to, the least recent first. */
    private final Set<Share> recent = new LinkedHashSet<>();

    /** New peers that may hold uninvited messages, the oldest first. */
    private final NavigableSet<Share> uninvited = new TreeSet<>(Comparator.comparingLong(share -> share.serial));

    private final long limit;
    private final long writableLimit;
    private @Nullable Share latest;
    private int backedUp;
    private long written;
    private long serial;
    private int lowMark;
    private int highMark;

    /** Another thread may have seen the channel writable, so some bytes after that still count as invited. */
    private long grace;

    SendMemory(CodecSettings settings) {
        limit = settings.maxSendMemory();
        long headroom = Math.max(limit / 8, Math.min(limit / 2, 2L * settings.maxMessageSize()));
        writableLimit = limit - headroom - 2 * OutboundMessage.OVERHEAD;
    }

    public void setWaterMarks(int low, int high) {
        lowMark = low;
        highMark = high;
    }

    public long heldBytes() {
        return answering.bytes + fresh.bytes + gone.bytes;
    }

    /** A new peer may be alive, so it counts like one, unless that would hold up a peer that is known to be. */
    public boolean isWritable() {
        if (answering.open > 0) {
            return answering.bytes <= writableLimit;
        }
        return answering.bytes + fresh.bytes <= writableLimit && (fresh.open > 0 || backedUp == 0);
    }

    /**
     * A silent peer that is the only one being written to has made the channel unwritable, or a loop that writes while
     * it can would never end. That lasts only until the peer is no longer recent.
     */
    public long nextDeadline(long latestTime) {
        return isStalledBySilence()
                ? Deadlines.earlier(latestTime, Objects.requireNonNull(latest).lastWriteAt + RECENT)
                : latestTime;
    }

    public void onTime(long now) {
        if (isStalledBySilence()) {
            forgetOld(now);
        }
    }

    Share open(Backlog backlog, long now) {
        return new Share(backlog, serial++, now);
    }

    boolean accept(Share share, Write write, long now) {
        update(share);
        long cost = write.payload().readableBytes() + (long) OutboundMessage.OVERHEAD;
        boolean writable = isWritable();
        boolean invited = writable || grace > 0;
        grace = writable ? highMark : grace - cost;
        boolean accepted = (invited || isWithinShare(share, cost)) && makeRoom(share, cost);
        if (accepted) {
            share.backlog.add(write, invited, now);
            if (!invited && share.rank == Rank.NEW) {
                uninvited.add(share);
            }
        }
        written += cost;
        share.writtenThen = written;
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
        Rank rank = switch (backlog.path.state()) {
            case ANSWERING -> Rank.ANSWERING;
            case NEW -> Rank.NEW;
            case LOST, CLOSED -> Rank.GONE;
        };
        if (share.rank != Rank.ANSWERING && (rank != share.rank || backlog.isEmpty())) {
            tier(share.rank).holders.remove(share);
            uninvited.remove(share);
        }
        if (rank != Rank.ANSWERING && !backlog.isEmpty()) {
            tier(rank).holders.add(share);
        }
        long queued = backlog.queuedBytes() + (long) ENTRY_BYTES * backlog.queuedMessages();
        long batch = Math.min(MAX_BATCH, backlog.path.throttle.bytesPerSecond() / 4000);
        share.rank = rank;
        share.bytes = backlog.heldBytes();
        share.counted = share.recent;
        share.backedUp = share.bytes > limit / 2
                || (share.backedUp
                        ? queued >= Math.max(1, Math.max(lowMark, batch / 2))
                        : queued > Math.max(highMark, batch));
        count(share, 1);
    }

    void remove(Share share) {
        recent.remove(share);
        share.recent = false;
        update(share);
    }

    private void count(Share share, int sign) {
        Tier tier = tier(share.rank);
        tier.bytes += sign * share.bytes;
        tier.open += share.counted && !share.backedUp ? sign : 0;
        backedUp += share.counted && share.backedUp ? sign : 0;
    }

    private boolean isStalledBySilence() {
        return latest != null && latest.recent && latest.rank != Rank.ANSWERING && !isWritable();
    }

    /** A peer stops being one that is written to after a while, or after very much has been written to others. */
    private void forgetOld(long now) {
        while (!recent.isEmpty()) {
            Share first = recent.size() == 1 && latest != null && latest.recent
                    ? latest
                    : recent.iterator().next();
            if (now - first.lastWriteAt < RECENT && written - first.writtenThen <= writableLimit) {
                return;
            }
            remove(first);
        }
    }

    /** Uninvited, a peer may hold twice what it leaves free, so there is room for another. One that is gone, far less. */
    private boolean isWithinShare(Share share, long cost) {
        return switch (share.rank) {
            case ANSWERING -> share.bytes <= 2 * (limit - cost - answering.bytes);
            case NEW -> share.bytes <= 2 * (limit - cost - answering.bytes - share.bytes);
            case GONE -> share.bytes <= (limit - cost - heldBytes()) / 8;
        };
    }

    /** Gives up messages of weaker peers until there is room, and tells whether there is. */
    private boolean makeRoom(Share share, long cost) {
        while (heldBytes() + cost > limit) {
            Share victim;
            if (share.rank != Rank.GONE && !gone.holders.isEmpty()) {
                victim = gone.holders.iterator().next();
            } else if (share.rank != Rank.GONE
                    && !uninvited.isEmpty()
                    && (share.rank == Rank.ANSWERING || uninvited.first().serial < share.serial)) {
                victim = uninvited.first();
            } else if (share.rank == Rank.ANSWERING && !fresh.holders.isEmpty()) {
                victim = fresh.holders.iterator().next();
            } else {
                return false;
            }
            if (!victim.backlog.evict(uninvited.contains(victim))) {
                uninvited.remove(victim);
            }
            update(victim);
        }
        return true;
    }

    private Tier tier(Rank rank) {
        return switch (rank) {
            case ANSWERING -> answering;
            case NEW -> fresh;
            case GONE -> gone;
        };
    }
}
