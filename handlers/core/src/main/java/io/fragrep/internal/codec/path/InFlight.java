package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Report;
import io.fragrep.metrics.FragrepCounter;
import org.jspecify.annotations.Nullable;

/**
 * A path's record of what is in flight. It learns from the datagrams that arrive, and says which are lost, in the manner
 * of RFC 8985. One is lost when a report lacks it although a datagram sent after it has arrived. The one rule finds lost
 * fragments, lost messages and lost repairs, and it ignores a repeated request while the repair is still in flight.
 */
public final class InFlight {
    /** Who sends the flights, and is told what has become of them. */
    public interface Owner<T extends Flight<T>> {
        Flight.Line<T>[] lines();

        boolean hasRepairs(long now);

        /** More has arrived: perhaps more than ever before, and perhaps all. */
        void onProgress(T flight, boolean isMost, boolean isWhole, long now);

        /** Follows each report that has all of it. */
        void onWhole(T flight);

        /** The receiver has dropped fragments that it had reported. Tells whether that counts as a loss on the path. */
        boolean onDropped(T flight);

        /** Its fragments that are overdue, if any, have been marked as lost. */
        void onJudged(T flight, long now);
    }

    private static final long SAME_BURST = MICROSECONDS.toNanos(250);
    private static final int MAX_TAIL = 3;
    private static final double LOSS_FOR_TAIL_RETRIES = 0.001;

    int datagrams;

    /** Losses from before this time are not the present rate controller's business. */
    long blameFrom;

    private final Path path;
    private final RoundTrip roundTrip;
    private final Feedback feedback;
    private final ReorderWindow reorder = new ReorderWindow();
    private final Bitmap scratch = new Bitmap();
    private final Bitmap fresh = new Bitmap();
    private long bytes;

    /** Whether the latest report had a receipt. If not, the delay and the loss must be inferred from its fragments. */
    private boolean exact;

    /** The stamp of the newest datagram known to have arrived. */
    private long newest;

    /** Its flight, if it is a first transmission that the report in hand acknowledges. */
    private @Nullable Flight<?> newestFlight;

    /** The newest first transmission that has arrived, the one before this report, and when that one was reported. */
    private long newestFirst;

    private boolean hasNewFirst;
    private long firstHeardAt;
    private boolean repairIsNewest;

    /** Whether an overtaken fragment is being given time, and until when. */
    private boolean hasSuspect;

    private long suspectDue;

    /** The flight whose burst has nearly all been reported, and when the rest is overdue. */
    private @Nullable Flight<?> tail;

    private long tailDue;

    InFlight(Path path, long now) {
        this.path = path;
        roundTrip = path.roundTrip;
        feedback = path.throttle.feedback;
        newest = firstHeardAt = blameFrom = now;
    }

    public long bytes() {
        return bytes;
    }

    /** Tells whether the peer reads version 2, as its reports show. */
    public boolean hasReceipts() {
        return exact;
    }

    /** Takes a fragment that leaves, in place of any earlier transmission. */
    void add(Flight<?> flight, int ordinal, long stamp) {
        if (!flight.isInFlight(ordinal)) {
            bytes += flight.sizeOf(ordinal);
            datagrams++;
        }
        flight.stamps[ordinal] = stamp;
        if (Stamp.kind(stamp) != Stamp.FIRST) {
            flight.acknowledged.remove(ordinal);
            flight.lost.remove(ordinal);
        } else if (flight.sent++ == 0) {
            flight.firstStamp = stamp;
        }
    }

    /** Takes a packet's fragments out of flight with no blame on the path. They are then due for repair. */
    public void recall(Flight<?> flight) {
        remove(flight.bytesOf(flight.inFlight(scratch)), scratch.size());
        flight.lost.addAll(scratch);
    }

    /** Makes sure that nothing more of a packet is sent or awaited. */
    public <T extends Flight<T>> void end(Flight.Line<T> line, T flight) {
        recall(flight);
        flight.lost.clear();
        flight.sent = 0;
        line.remove(flight);
    }

    /** Returns the packet with the fragment in flight that left last. */
    public <T extends Flight<T>> @Nullable T newest(Owner<T> owner) {
        T chosen = null;
        long stamp = 0;
        for (Flight.Line<T> line : owner.lines()) {
            for (T f = line.oldest; f != null; f = f.next) {
                int ordinal = f.newestInFlight();
                if (ordinal >= 0 && (chosen == null || f.stamps[ordinal] - stamp > 0)) {
                    chosen = f;
                    stamp = f.stamps[ordinal];
                }
            }
        }
        return chosen;
    }

    /** Takes all that has arrived, and only then judges what that has overtaken. */
    <T extends Flight<T>> void onReport(Report report, Owner<T> owner, long now) {
        feedback.bytesInFlight = bytes;
        exact = path.receipts.add(report.receipt(), blameFrom, now);
        if (exact && path.receipts.newestStamp() - newest > 0) {
            newest = path.receipts.newestStamp();
            path.retries.onMeasured();
        }
        for (Flight.Line<T> line : owner.lines()) {
            report.rewind();
            for (T f = line.oldest; f != null && f.id - report.lastId() <= 0; f = f.next) {
                Bitmap received = report.seek(f.id);
                if (received != null && (received.isFull() || now - f.recutUntil >= 0)) {
                    // Before this report's own news makes it look recent.
                    retract(f, received, owner, now);
                    acknowledge(f, received, owner, now);
                }
            }
        }
        measure(owner.hasRepairs(now), now);
        path.receipts.log.forgetBefore(newest);
        if (newestFlight != null) {
            watchTail(newestFlight, now);
        }
        newestFlight = null;
        for (Flight.Line<T> line : owner.lines()) {
            report.rewind();
            for (T f = line.oldest; f != null && f.firstStamp - newest < 0 && report.reaches(f.id); f = f.next) {
                Bitmap received = report.seek(f.id);
                if (received != null && !received.isFull() && now - f.recutUntil >= 0) {
                    retract(f, received, owner, now);
                    f.evidence = newest;
                    judge(f, owner, now);
                }
            }
        }
        tellThrottle(now);
    }

    /** Judges the fragments that were overtaken and have had their time since. */
    public <T extends Flight<T>> void onTime(Owner<T> owner, long now) {
        if (!hasSuspect || now - suspectDue < 0) {
            return;
        }
        hasSuspect = false;
        feedback.bytesInFlight = bytes;
        for (Flight.Line<T> line : owner.lines()) {
            for (T f = line.oldest; f != null && f.firstStamp - newest < 0; f = f.next) {
                judge(f, owner, now);
            }
        }
        tellThrottle(now);
    }

    /** Returns a packet whose last fragment is overdue. */
    public @Nullable Flight<?> pollTail(long now) {
        Flight<?> flight = tail;
        if (flight == null || now - tailDue < 0) {
            return null;
        }
        tail = null;
        int last = flight.count() - 1;
        return flight.isInFlight(last) && Stamp.kind(flight.stamps[last]) == Stamp.FIRST ? flight : null;
    }

    /** Tells whether a packet's rows of parity have had their time, given the stamp of the latest. */
    public boolean areRowsOverdue(Flight<?> flight, boolean moreToLeave, long stamp, long now) {
        if (moreToLeave) {
            return isDue(now + path.retries.tailWait(), now);
        }
        // Unless a row is overtaken, its report is overdue soon after those on the datagrams just before it.
        long reportDue = stamp + roundTrip.latest() + roundTrip.spread() + path.retries.tailWait();
        return isDue(flight.evidence - stamp >= 0 ? lostAt(stamp, now) : reportDue, now);
    }

    /** Tells whether a time has come, and if not, makes sure of another look then. */
    public boolean isDue(long due, long now) {
        if (now - due < 0) {
            lookAgainAt(due);
        }
        return now - due >= 0;
    }

    public void lookAgainAt(long due) {
        suspectDue = hasSuspect ? Deadlines.earlier(suspectDue, due) : due;
        hasSuspect = true;
    }

    long nextDeadline(long latest) {
        long next = hasSuspect ? Deadlines.earlier(latest, suspectDue) : latest;
        return tail == null ? next : Deadlines.earlier(next, tailDue);
    }

    /** The receiver may drop what it has reported: for a bad CRC, for lack of room, or in a restart. */
    private <T extends Flight<T>> void retract(T flight, Bitmap received, Owner<T> owner, long now) {
        Bitmap gone = scratch.copyFrom(flight.acknowledged).removeAll(received);
        if (!gone.isEmpty() && now - flight.staleUntil >= 0) {
            int dropped = flight.bytesOf(gone);
            flight.acknowledged.removeAll(gone);
            flight.lost.addAll(gone);
            feedback.lostBytes += owner.onDropped(flight) ? dropped : 0;
        }
    }

    private <T extends Flight<T>> void acknowledge(T flight, Bitmap received, Owner<T> owner, long now) {
        fresh.clear().addRange(0, flight.sent).retainAll(received).removeAll(flight.acknowledged);
        if (!fresh.isEmpty()) {
            Bitmap landed = flight.inFlight(scratch).retainAll(fresh);
            remove(flight.bytesOf(landed), landed.size());
            if (!exact) {
                feedback.deliveredBytes += flight.bytesOf(landed);
                path.lossRate.add(0, landed.size());
            }
            if (!flight.recut) {
                path.prober.onArrived(flight.sizeOf(fresh.first()));
            }
            boolean maybeRebuilt = flight.hasParity() && received.size() >= flight.count();
            for (int ordinal = landed.first(); ordinal >= 0; ordinal = landed.next(ordinal)) {
                arrived(flight, flight.stamps[ordinal], maybeRebuilt, now);
            }
            int acknowledged = flight.acknowledged.addAll(fresh).size();
            flight.lost.removeAll(fresh);
            flight.staleUntil = now + roundTrip.timeout() / 2 + reorder.width(roundTrip, now);
            owner.onProgress(flight, acknowledged > flight.mostAcknowledged, received.isFull(), now);
            flight.mostAcknowledged = Math.max(flight.mostAcknowledged, acknowledged);
        }
        if (received.isFull()) {
            owner.onWhole(flight);
        }
    }

    private void arrived(Flight<?> flight, long stamp, boolean maybeRebuilt, long now) {
        int kind = Stamp.kind(stamp);
        // Whether an earlier report lacked it although a later datagram had arrived.
        boolean overtaken = stamp - flight.evidence < 0;
        boolean tooSoon = Stamp.age(stamp, now) < roundTrip.tooSoon();
        // A fragment that was rebuilt is no sign of reordering, and nor is its repair, which may be on its way still.
        boolean explained = maybeRebuilt
                && switch (kind) {
                    case Stamp.FIRST -> overtaken;
                    case Stamp.RETRY -> flight.repaired && tooSoon;
                    default -> !(tooSoon && exact);
                };
        boolean crossed = !explained && learn(stamp, overtaken, tooSoon, now);
        // The report on a retry may be about a rebuilt fragment with the same content.
        if (crossed && stamp - newest > 0 && !(maybeRebuilt && kind == Stamp.RETRY)) {
            newest = stamp;
            newestFlight = null;
            repairIsNewest = kind == Stamp.REPAIR && stamp - firstHeardAt > 0;
        }
        if (kind == Stamp.FIRST && stamp == newest) {
            newestFlight = flight;
        }
    }

    /** Learns from the timing of an arrival. Returns false if what has arrived must be an earlier transmission. */
    private boolean learn(long stamp, boolean overtaken, boolean tooSoon, long now) {
        int kind = Stamp.kind(stamp);
        if (kind == Stamp.FIRST) {
            if (overtaken) {
                reorder.onLateArrival(Stamp.age(stamp, now) - roundTrip.latest(), roundTrip, now);
            }
            if (!hasNewFirst || stamp - newestFirst > 0) {
                hasNewFirst = true;
                newestFirst = stamp;
            }
        } else if (exact ? stamp - path.receipts.newestStamp() > 0 : tooSoon) {
            path.context.tally.increment(FragrepCounter.FRAGMENTS_RESENT_NEEDLESSLY);
            if (kind == Stamp.REPAIR) {
                path.lossRate.takeBack(exact ? 0 : 1);
                reorder.onNeedlessRepair(stamp, roundTrip, now);
            } else {
                path.retries.onNeedlessRetry(stamp, now);
            }
            return false;
        } else if (kind == Stamp.RETRY && roundTrip.isKnown()) {
            // The fragment or its report was lost. Where messages are rare, this is the only sign of loss.
            path.lossRate.add(exact ? 0 : 0.5f, 0);
            path.retries.onUsefulRetry();
        }
        return true;
    }

    /** Ends a report's arrivals. Without a receipt, it is they that measure the round trip. */
    private void measure(boolean repairsWait, long now) {
        if (!exact && hasNewFirst) {
            firstHeardAt = now;
            sample(newestFirst, 0, now);
        } else if (!exact && repairIsNewest && repairsWait) {
            // Repairs go first, so a long run of them would be paced by the round trip of the queue that overflowed.
            // Their originals were overtaken and are hardly still to come; if one does, it cannot lower the least.
            sample(newest, roundTrip.least(), now);
        }
        hasNewFirst = repairIsNewest = false;
    }

    /** There is no sample if the report may have been set off by a later retry (Karn's rule). */
    private void sample(long stamp, long atLeast, long now) {
        if (!roundTrip.isKnown() && path.retries.hasRetriedSince(stamp)) {
            roundTrip.guess(path.retries.likelyRoundTrip(stamp, now));
        } else if (!path.retries.mayHaveProvoked(stamp, now)) {
            feedback.roundTrip = Math.max(atLeast, Stamp.age(stamp, now));
            roundTrip.add(feedback.roundTrip, now);
            feedback.queueDelay = Math.max(0, feedback.roundTrip - roundTrip.least());
            path.retries.onMeasured();
        }
    }

    /** If a report ended just short of the end of a burst, the rest is overdue very soon. */
    private void watchTail(Flight<?> flight, long now) {
        int last = flight.count() - 1;
        boolean nearEnd = flight.isSent()
                && (last < MAX_TAIL || newest - flight.stamps[last - MAX_TAIL] >= 0)
                && flight.stamps[last] - newest > 0
                && flight.stamps[last] - newest < SAME_BURST;
        tail = nearEnd && path.lossRate.likely() > LOSS_FOR_TAIL_RETRIES ? flight : null;
        tailDue = now + path.retries.tailWait();
    }

    private <T extends Flight<T>> void judge(T flight, Owner<T> owner, long now) {
        Bitmap inFlight = flight.inFlight(scratch);
        for (int ordinal = inFlight.first(); ordinal >= 0; ordinal = inFlight.next(ordinal)) {
            long stamp = flight.stamps[ordinal];
            if (stamp - flight.evidence < 0 && isDue(lostAt(stamp, now), now)) {
                flight.lost.add(ordinal);
                remove(flight.sizeOf(ordinal), 1);
                reorder.onLost();
                if (!exact && stamp - blameFrom > 0) {
                    feedback.lostBytes += flight.sizeOf(ordinal);
                    path.lossRate.add(1, 1);
                }
            }
        }
        owner.onJudged(flight, now);
    }

    /** When a datagram that has been overtaken counts as lost. */
    private long lostAt(long stamp, long now) {
        long width = reorder.width(roundTrip, now);
        return width == 0 ? now : stamp + roundTrip.latest() + width;
    }

    private void remove(int goneBytes, int goneDatagrams) {
        bytes -= goneBytes;
        datagrams -= goneDatagrams;
    }

    private void tellThrottle(long now) {
        path.throttle.tell(newest, path.stride() + FlowHeader.FRAGMENT_OVERHEAD, now);
    }
}
