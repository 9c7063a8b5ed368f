package io.fragrep.internal.send;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.metrics.FragrepCounter;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * Applies a peer's reports to the cache, and decides what is lost, in the manner of RFC 8985. A fragment is lost when a
 * report lacks it although a datagram sent after it has arrived. The one rule finds lost fragments, lost messages and
 * lost repairs, and it ignores a repeated request while the repair is still in flight.
 */
final class LossDetector {
    final RoundTrip roundTrip = new RoundTrip();
    final LossRate lossRate = new LossRate();
    final Feedback feedback = new Feedback();
    final ProbeTimer probeTimer = new ProbeTimer();

    private final Backlog backlog;
    private final PathProber prober;
    private final Tally tally;
    private final ReorderWindow reorder = new ReorderWindow();
    private final ArrayDeque<SentPacket> repairs = new ArrayDeque<>(1);

    /** The stamp of the newest datagram known to have arrived. */
    private long evidence;

    private boolean hasSuspect;
    private long suspectDue;

    /** Losses from before this time are not the present rate controller's business. */
    private long blameFrom;

    // The newest first transmission that the report in hand acknowledges.
    private @Nullable SentPacket newestPacket;
    private long newestFirst;

    /** When a first transmission was last acknowledged, and whether the report in hand has a repair sent since. */
    private long firstHeardAt;

    private boolean repairIsNewest;

    LossDetector(Backlog backlog, PathProber prober, Tally tally, long now) {
        this.backlog = backlog;
        this.prober = prober;
        this.tally = tally;
        evidence = blameFrom = firstHeardAt = now;
    }

    void onReport(Snapshot report, long now) {
        feedback.bytesInFlight = backlog.bytesInFlight;
        long overtaking = evidence;
        for (Lane lane : backlog.lanes) {
            report.rewind();
            for (SentPacket p = lane.oldest; p != null && p.id - report.lastId() <= 0; p = p.next) {
                if (report.seek(p.id)) {
                    acknowledge(lane, p, report, overtaking, now);
                }
            }
        }
        measure(now);
        for (Lane lane : backlog.lanes) {
            report.rewind();
            for (SentPacket p = lane.oldest;
                    p != null && p.firstStamp - evidence < 0 && report.reaches(p.id);
                    p = p.next) {
                if (report.seek(p.id) && !report.isFull() && now - p.recutUntil >= 0) {
                    retract(p, report, now);
                    p.evidence = evidence;
                    judge(p, now);
                }
            }
        }
    }

    /** Judges the fragments that were overtaken and have had their time since. */
    void onTime(long now) {
        if (!hasSuspect || now - suspectDue < 0) {
            return;
        }
        hasSuspect = false;
        feedback.bytesInFlight = backlog.bytesInFlight;
        for (Lane lane : backlog.lanes) {
            for (SentPacket p = lane.oldest; p != null && p.firstStamp - evidence < 0; p = p.next) {
                judge(p, now);
            }
        }
    }

    long nextDeadline(long latest) {
        return hasSuspect ? Deadlines.earlier(latest, suspectDue) : latest;
    }

    /** The packet whose repair is next. */
    @Nullable
    SentPacket nextRepair() {
        for (SentPacket packet = repairs.peek(); packet != null; packet = repairs.peek()) {
            if (!packet.ended && packet.firstLost() >= 0) {
                return packet;
            }
            repairs.remove().awaitsRepair = false;
        }
        return null;
    }

    /** Marks all that is in flight and too large for the path as lost. */
    void onBlackHole(int datagramSize) {
        for (Lane lane : backlog.lanes) {
            for (SentPacket p = lane.oldest; p != null; p = p.next) {
                for (int word = 0; word < 2 && p.segment > datagramSize; word++) {
                    backlog.bytesInFlight -= p.bytesOf(word, p.inFlight(word));
                    markLost(p, word, p.inFlight(word));
                }
            }
        }
    }

    /** Forgets the losses of an outage, which say nothing about the path as it is now. */
    void forgive(long now) {
        blameFrom = now;
        lossRate.clear();
        feedback.reset();
    }

    void markLost(SentPacket packet, int word, long set) {
        packet.markLost(word, set);
        if (set != 0) {
            queueRepair(packet);
        }
    }

    private void queueRepair(SentPacket packet) {
        packet.awaitsParity = false;
        if (!packet.awaitsRepair) {
            packet.awaitsRepair = true;
            repairs.add(packet);
        }
    }

    private void acknowledge(Lane lane, SentPacket packet, Snapshot report, long overtaking, long now) {
        boolean full = report.isFull();
        if (!full && now - packet.recutUntil < 0) {
            return;
        }
        // Before this report's own news makes it look recent.
        retract(packet, report, now);
        if (packet.awaitsParity && packet.isInFlight(packet.count() - 1)) {
            packet.parityDue = now + probeTimer.tailWait();
        }
        boolean maybeRebuilt = packet.hasParity && report.holds(packet.count());
        for (int word = 0; word < 2; word++) {
            long fresh = report.word(word) & packet.sent(word) & ~packet.acknowledged(word);
            if (fresh == 0) {
                continue;
            }
            long landed = fresh & packet.inFlight(word);
            int bytes = packet.bytesOf(word, landed);
            backlog.bytesInFlight -= bytes;
            feedback.deliveredBytes += bytes;
            packet.markAcknowledged(word, fresh);
            packet.staleUntil = now + roundTrip.timeout() / 2 + reorder.width(roundTrip, now);
            if (!packet.recut) {
                prober.onArrived(packet.sizeOf(64 * word + Long.numberOfTrailingZeros(fresh)));
            }
            lossRate.add(0, Long.bitCount(landed));
            for (long rest = landed; rest != 0; rest &= rest - 1) {
                long stamp = packet.stamps[64 * word + Long.numberOfTrailingZeros(rest)];
                arrived(packet, stamp, overtaking, maybeRebuilt, now);
            }
        }
        // The receiver sends the full bitmap for a parcel's last packet only when it has delivered the whole parcel.
        if (full && packet.isLastOfMessage() && packet.sent == packet.count()) {
            backlog.confirm(lane, packet.message);
        }
    }

    /** A fragment that was rebuilt is no sign of reordering, and nor is its repair, which may be on its way still. */
    private boolean isExplainedByParity(SentPacket packet, long stamp, long now) {
        return switch (Stamp.kind(stamp)) {
            case Stamp.FIRST -> stamp - packet.evidence < 0;
            case Stamp.PROBE -> !packet.awaitsParity && Stamp.age(stamp, now) < roundTrip.tooSoon();
            default -> true;
        };
    }

    private void arrived(SentPacket packet, long stamp, long overtaking, boolean maybeRebuilt, long now) {
        int kind = Stamp.kind(stamp);
        if (maybeRebuilt && isExplainedByParity(packet, stamp, now)) {
            return;
        }
        if (kind == Stamp.FIRST) {
            if (stamp - packet.evidence < 0 && stamp - overtaking < 0) {
                reorder.onLateArrival(Stamp.age(stamp, now) - roundTrip.latest(), roundTrip, now);
            }
            if (newestPacket == null || stamp - newestFirst > 0) {
                newestPacket = packet;
                newestFirst = stamp;
            }
        } else if (Stamp.age(stamp, now) < roundTrip.tooSoon()) {
            tally.increment(FragrepCounter.FRAGMENTS_RESENT_NEEDLESSLY);
            if (kind == Stamp.REPAIR) {
                lossRate.takeBack();
                reorder.onNeedlessRepair(stamp, roundTrip, now);
            } else {
                probeTimer.onNeedlessProbe(stamp, roundTrip, now);
            }
            return;
        } else if (kind == Stamp.PROBE && roundTrip.isKnown()) {
            // The fragment or its report was lost. Where messages are rare, this is the only sign of loss.
            lossRate.add(0.5f, 0);
            probeTimer.onUsefulProbe();
        }
        if (stamp - evidence > 0 && !(maybeRebuilt && kind == Stamp.PROBE)) {
            evidence = stamp;
            repairIsNewest = kind == Stamp.REPAIR && stamp - firstHeardAt > 0;
        }
    }

    /** Takes a round-trip sample, unless the report may have been set off by a later probe (Karn's rule). */
    private void measure(long now) {
        feedback.newestSentAt = evidence;
        SentPacket packet = newestPacket;
        newestPacket = null;
        boolean repair = repairIsNewest;
        repairIsNewest = false;
        if (packet == null) {
            // Repairs go first, so a long run of them would be paced by the round trip of the queue that overflowed.
            // Their originals were overtaken and are hardly still to come; if one does, it cannot lower the least.
            if (repair && nextRepair() != null) {
                sample(evidence, roundTrip.least(), now);
            }
            return;
        }
        firstHeardAt = now;
        sample(newestFirst, 0, now);
        if (newestFirst == evidence && lossRate.proven() > 0.001) {
            probeTimer.watchTail(packet, newestFirst, now);
        }
    }

    private void sample(long stamp, long atLeast, long now) {
        if (!roundTrip.isKnown() && probeTimer.hasProbedSince(stamp)) {
            roundTrip.guess(probeTimer.likelyRoundTrip(stamp, now));
        } else if (!probeTimer.mayHaveProvoked(stamp, roundTrip, now)) {
            feedback.roundTrip = Math.max(atLeast, Stamp.age(stamp, now));
            roundTrip.add(feedback.roundTrip, now);
            probeTimer.onMeasured();
        }
    }

    /** The receiver may drop what it has reported: for a bad CRC, for lack of room, or in a restart. */
    private void retract(SentPacket packet, Snapshot report, long now) {
        for (int word = 0; word < 2 && now - packet.staleUntil >= 0; word++) {
            long gone = packet.acknowledged(word) & ~report.word(word);
            feedback.lostBytes += packet.bytesOf(word, gone);
            markLost(packet, word, gone);
        }
    }

    private void judge(SentPacket packet, long now) {
        for (int word = 0; word < 2; word++) {
            for (long rest = packet.inFlight(word); rest != 0; rest &= rest - 1) {
                int ordinal = 64 * word + Long.numberOfTrailingZeros(rest);
                long stamp = packet.stamps[ordinal];
                if (stamp - packet.evidence >= 0) {
                    continue;
                }
                long width = reorder.width(roundTrip, now);
                long due = stamp + roundTrip.latest() + width;
                if (width > 0 && now - due < 0) {
                    lookAgainAt(due);
                    continue;
                }
                backlog.bytesInFlight -= packet.sizeOf(ordinal);
                packet.markLost(word, Long.lowestOneBit(rest));
                reorder.onLost();
                if (stamp - blameFrom > 0) {
                    feedback.lostBytes += packet.sizeOf(ordinal);
                    lossRate.add(1, 1);
                }
            }
        }
        if (packet.firstLost() >= 0 && !leaveToParity(packet, now)) {
            queueRepair(packet);
        }
    }

    /** One lost fragment needs no repair, unless the parity has had its time or has been overtaken itself. */
    private boolean leaveToParity(SentPacket packet, long now) {
        int last = packet.count() - 1;
        if (!packet.awaitsParity || packet.lostCount() > 1 || packet.evidence - packet.stamps[last] > 0) {
            return false;
        }
        if (packet.isInFlight(last)) {
            return true;
        }
        if (now - packet.parityDue >= 0) {
            return false;
        }
        lookAgainAt(packet.parityDue);
        return true;
    }

    private void lookAgainAt(long due) {
        suspectDue = hasSuspect ? Deadlines.earlier(suspectDue, due) : due;
        hasSuspect = true;
    }
}
