package io.fragrep.internal.reassembly;

import io.fragrep.internal.reassembly.Reassembly.Outcome;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * All the reassemblies of a handler, under one memory limit and one timeout. Finding a reassembly by its key is the
 * caller's job.
 *
 * <p>Each is charged to its sender's {@link Account}. Room is made at the cost of the account that holds most, if one
 * holds over a sixteenth of the limit, so one sender cannot evict the others. Otherwise the oldest packet goes.
 */
public final class Reassembler {
    /** Why a reassembly was dropped. */
    public enum Cause {
        TIMEOUT,
        EVICTION
    }

    /** The memory that one sender holds. */
    public static class Account {
        private final long limit;
        private long bytes;
        private boolean heavy;
        private @Nullable Reassembly oldest;
        private @Nullable Reassembly newest;

        /** An account that may use all of the reassembler's memory while nobody else needs it. */
        public Account() {
            this(Long.MAX_VALUE);
        }

        public Account(long limit) {
            this.limit = limit;
        }

        public final boolean isEmpty() {
            return oldest == null;
        }

        /** Tells whether it holds over a sixteenth of the reassembler's limit. */
        public final boolean isHeavy() {
            return heavy;
        }
    }

    /** A generous estimate of the heap objects around one reassembly. */
    public static final int ENTRY_OVERHEAD = 1024;

    private final ByteBufAllocator allocator;
    private final long timeoutNanos;
    private final List<Account> heavy = new ArrayList<>();
    private long limit;
    private long bytes;
    private @Nullable Reassembly oldest;
    private @Nullable Reassembly newest;

    public Reassembler(ByteBufAllocator allocator, long limit, long timeoutNanos) {
        this.allocator = allocator;
        this.limit = limit;
        this.timeoutNanos = timeoutNanos;
    }

    /** Starts a reassembly's timeout. Follow it with {@link #add}. */
    public void open(Reassembly reassembly, Account account, long now) {
        reassembly.account = account;
        reassembly.expiresAt = now + timeoutNanos;
        link(reassembly, account);
    }

    /**
     * Copies a fragment's data in. After {@code COMPLETE} call {@link #take}, and after {@code CONFLICT} call
     * {@link #discard}.
     *
     * @param header the Fragment header
     * @param expectedLength the likely length of the whole, which saves growing the buffer; or 0
     */
    public Outcome add(
            Reassembly reassembly, long header, ByteBuf source, int at, int size, int expectedLength, long now) {
        int start = FragmentHeader.offsetBytes(header);
        int end = start + size;
        boolean more = FragmentHeader.hasMore(header);
        int place = reassembly.place(start, end, more);
        if (place < 0) {
            return place == -1 ? Outcome.DUPLICATE : Outcome.CONFLICT;
        }
        if (end > reassembly.view.capacity() || reassembly.charged == 0) {
            int guess = expectedLength >= end ? expectedLength : 4 * end;
            if (!grow(reassembly, more ? Math.min(guess, Ipv6Header.MAX_PAYLOAD) : end, now)) {
                return Outcome.NO_ROOM;
            }
        }
        if (size > 0) {
            source.getBytes(at, reassembly.view.limit(end).position(start));
        }
        int expectedFragments = reassembly.fragments() > 0 ? 0 : Math.min(64, expectedLength / (size + 1) + 2);
        return reassembly.record(place, header, size, expectedFragments) ? Outcome.COMPLETE : Outcome.STORED;
    }

    /** Charges a stored reassembly for memory that its subclass holds. Returns false if that has evicted it. */
    public boolean reserve(Reassembly reassembly, int extra, long now) {
        reassembly.reserved += extra;
        return makeRoom(reassembly, reassembly.data.capacity(), now);
    }

    /** Hands a reassembly to another reassembler, which may then be over its limit until it is resized. */
    public void move(Reassembly reassembly, Reassembler to, Account account, long now) {
        int charged = reassembly.charged;
        charge(reassembly, accountOf(reassembly), 0);
        unlink(reassembly, accountOf(reassembly));
        to.open(reassembly, account, now);
        to.charge(reassembly, account, charged);
    }

    /** Sets the limit, and evicts what is over it. */
    public void resize(long newLimit, long now) {
        limit = newLimit;
        while (bytes > limit) {
            drop(victim(null, null), Cause.EVICTION, now);
        }
    }

    public long limit() {
        return limit;
    }

    /** Returns what would be evicted if an account took so many bytes more, or null if there is room for them. */
    public @Nullable Reassembly nextVictim(Account account, int extra) {
        if (account.bytes + extra > account.limit) {
            return account.oldest;
        }
        return bytes + extra > limit && oldest != null ? victim(null, null) : null;
    }

    /** Ends a complete reassembly, and hands its data to the caller. */
    public ByteBuf take(Reassembly reassembly) {
        return close(reassembly).setIndex(0, reassembly.length());
    }

    /** Ends a reassembly and frees its data. */
    public void discard(Reassembly reassembly) {
        close(reassembly).release();
    }

    /** Drops what has timed out. */
    public void expire(long now) {
        for (Reassembly first = oldest; first != null && now - first.expiresAt >= 0; first = oldest) {
            if (first.outlivesTimeout(now)) {
                Account account = accountOf(first);
                unlink(first, account);
                open(first, account, now);
            } else {
                drop(first, Cause.TIMEOUT, now);
            }
        }
    }

    public boolean isEmpty() {
        return oldest == null;
    }

    /** The time at which {@link #expire} next has work. There must be a reassembly. */
    public long nextExpiry() {
        return Objects.requireNonNull(oldest).expiresAt;
    }

    public long bytes() {
        return bytes;
    }

    /** Frees everything, and tells nobody. */
    public void clear() {
        while (oldest != null) {
            discard(oldest);
        }
    }

    private boolean makeRoom(Reassembly reassembly, int capacity, long now) {
        Account account = accountOf(reassembly);
        charge(reassembly, account, capacity + ENTRY_OVERHEAD + reassembly.reserved);
        while (bytes > limit || account.bytes > account.limit) {
            Reassembly victim = victim(account, reassembly);
            drop(victim, Cause.EVICTION, now);
            if (reassembly.account == null) {
                return false;
            }
        }
        return true;
    }

    private boolean grow(Reassembly reassembly, int capacity, long now) {
        if (!makeRoom(reassembly, capacity, now)) {
            return false;
        }
        ByteBuf larger = allocator.ioBuffer(capacity);
        if (reassembly.fragments() > 0) {
            larger.setBytes(0, reassembly.data, 0, reassembly.extent());
        }
        reassembly.data.release();
        reassembly.data = larger;
        reassembly.view = larger.nioBuffer(0, larger.capacity());
        return true;
    }

    private Reassembly victim(@Nullable Account asking, @Nullable Reassembly growing) {
        Account payer = null;
        if (asking != null && asking.bytes > asking.limit) {
            payer = asking;
        } else {
            for (Account account : heavy) {
                // The packet that asks for room does not make its own sender the heaviest.
                boolean holdsOthers = account.oldest != growing || account.newest != growing;
                if (holdsOthers && (payer == null || account.bytes > payer.bytes)) {
                    payer = account;
                }
            }
        }
        Reassembly victim = Objects.requireNonNull(payer == null ? oldest : payer.oldest);
        Reassembly next = payer == null ? victim.newer : victim.newerOfAccount;
        return victim == growing && next != null ? next : victim;
    }

    private void drop(Reassembly reassembly, Cause cause, long now) {
        reassembly.dropped(cause, now);
        if (reassembly.account != null) {
            discard(reassembly);
        }
    }

    /** Completion, conflict, eviction, timeout and shutdown all end here. */
    private ByteBuf close(Reassembly reassembly) {
        Account account = accountOf(reassembly);
        charge(reassembly, account, 0);
        unlink(reassembly, account);
        reassembly.account = null;
        ByteBuf data = reassembly.data;
        reassembly.data = Unpooled.EMPTY_BUFFER;
        reassembly.view = Reassembly.NO_VIEW;
        return data;
    }

    private void charge(Reassembly reassembly, Account account, int amount) {
        bytes += amount - reassembly.charged;
        account.bytes += amount - reassembly.charged;
        reassembly.charged = amount;
        if (account.heavy != (account.bytes > limit / 16)) {
            account.heavy = !account.heavy;
            if (account.heavy) {
                heavy.add(account);
            } else {
                heavy.remove(account);
            }
        }
    }

    private void link(Reassembly entry, Account account) {
        entry.older = newest;
        if (newest == null) {
            oldest = entry;
        } else {
            newest.newer = entry;
        }
        newest = entry;
        entry.olderOfAccount = account.newest;
        if (account.newest == null) {
            account.oldest = entry;
        } else {
            account.newest.newerOfAccount = entry;
        }
        account.newest = entry;
    }

    private void unlink(Reassembly entry, Account account) {
        if (entry.older == null) {
            oldest = entry.newer;
        } else {
            entry.older.newer = entry.newer;
        }
        if (entry.newer == null) {
            newest = entry.older;
        } else {
            entry.newer.older = entry.older;
        }
        if (entry.olderOfAccount == null) {
            account.oldest = entry.newerOfAccount;
        } else {
            entry.olderOfAccount.newerOfAccount = entry.newerOfAccount;
        }
        if (entry.newerOfAccount == null) {
            account.newest = entry.olderOfAccount;
        } else {
            entry.newerOfAccount.olderOfAccount = entry.olderOfAccount;
        }
        entry.older = entry.newer = entry.olderOfAccount = entry.newerOfAccount = null;
    }

    private static Account accountOf(Reassembly reassembly) {
        return Objects.requireNonNull(reassembly.account, "the reassembly has ended");
    }
}
