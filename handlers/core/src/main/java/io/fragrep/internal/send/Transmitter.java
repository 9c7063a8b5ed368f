package io.fragrep.internal.send;

import io.fragrep.internal.queue.Deadlines;
import io.fragrep.metrics.FragrepCounter;
import java.util.Objects;

/** Puts one peer's fragments in the outbox, and stamps them. It is told how much; it decides which. */
final class Transmitter {
    private final SendContext context;
    private final Backlog backlog;
    private final PathProber prober;
    private final LossDetector losses;
    private long lastStamp;
    private double thirdCopiesOwed;
    private boolean hasUnheard;
    private long firstUnheard;

    Transmitter(SendContext context, Backlog backlog, PathProber prober, LossDetector losses, long now) {
        this.context = context;
        this.backlog = backlog;
        this.prober = prober;
        this.losses = losses;
        lastStamp = now;
    }

    /** When the report is late: on the last datagram, or in a stream that draws none at all, on its first. */
    long reportDue() {
        long due = losses.probeTimer.timeoutAfter(lastStamp, losses.roundTrip);
        long silence = losses.probeTimer.timeoutAfter(firstUnheard, losses.roundTrip) + losses.roundTrip.timeout();
        return hasUnheard ? Deadlines.earlier(due, silence) : due;
    }

    void onHeard() {
        hasUnheard = false;
    }

    /**
     * Sends repairs, and returns their bytes. The last may overdraw the allowance.
     *
     * @param spare whether the path has room for copies
     */
    long repair(long allowance, boolean spare, long now) {
        long spent = 0;
        for (SentPacket packet = losses.nextRepair();
                packet != null && spent < allowance;
                packet = losses.nextRepair()) {
            if (!fit(packet, now)) {
                continue;
            }
            long set0 = 0;
            long set1 = 0;
            double copies = spare ? copies(packet) : 1;
            for (int ordinal = packet.firstLost(); ordinal >= 0 && spent < allowance; ordinal = packet.firstLost()) {
                resend(packet, ordinal, Stamp.REPAIR, now);
                spent += (copies > 1 ? 2L : 1L) * packet.sizeOf(ordinal);
                set0 |= ordinal < 64 ? 1L << ordinal : 0;
                set1 |= ordinal < 64 ? 0 : 1L << ordinal;
            }
            for (int word = 0; word < 2 && copies > 1; word++) {
                for (long rest = word == 0 ? set0 : set1; rest != 0; rest &= rest - 1) {
                    int ordinal = 64 * word + Long.numberOfTrailingZeros(rest);
                    emitAgain(packet, ordinal);
                    thirdCopiesOwed += copies - 2;
                    if (thirdCopiesOwed >= 1) {
                        thirdCopiesOwed--;
                        emitAgain(packet, ordinal);
                        spent += packet.sizeOf(ordinal);
                    }
                }
            }
        }
        return spent;
    }

    /**
     * Sends fragments from a lane's next packet for the first time, and returns their bytes.
     *
     * @param spare whether the path has room for parity
     */
    int sendNew(Lane lane, long allowance, boolean spare, long now) {
        SentPacket packet = lane.unfinished();
        if (packet == null) {
            packet = backlog.build(lane, Objects.requireNonNull(lane.queued), prober.stride(), allowance, now);
        } else {
            fit(packet, now);
        }
        int first = packet.sent;
        int count = (int) Math.min(packet.count() - first, (allowance + packet.segment - 1) / packet.segment);
        for (int i = first; i < first + count; i++) {
            packet.stamps[i] = lastStamp = Stamp.after(lastStamp, now, Stamp.FIRST);
        }
        if (first == 0) {
            packet.firstStamp = packet.stamps[0];
        }
        packet.sent += count;
        if (!hasUnheard) {
            hasUnheard = true;
            firstUnheard = now;
        }
        int offset = first * packet.segment;
        int bytes = Math.min(count * packet.segment, packet.length - offset);
        context.outbox.add(backlog.address, packet.buffer, packet.at + offset, bytes, packet.segment);
        if (!backlog.repairable) {
            handOver(packet);
        }
        context.tally.add(FragrepCounter.FRAGMENTS_SENT, count);
        backlog.bytesInFlight += bytes;
        backlog.served(lane, bytes);
        prober.onSent(packet.sizeOf(first), now);
        if (packet.count() > 1) {
            prober.wantLarger();
        }
        if (packet.sent < packet.count()) {
            return bytes;
        }
        if (packet.isLastOfMessage()) {
            backlog.sent(lane, packet.message);
        }
        if (spare && Redundancy.deservesParity(packet, losses.lossRate, losses.roundTrip)) {
            bytes += sendParity(packet);
        }
        return bytes;
    }

    /** Resends the newest fragment in flight, whose arrival then shows the fate of all before it. */
    void probe(long now) {
        SentPacket chosen = null;
        int chosenOrdinal = 0;
        for (Lane lane : backlog.lanes) {
            for (SentPacket p = lane.oldest; p != null; p = p.next) {
                for (int word = 0; word < 2; word++) {
                    for (long rest = p.inFlight(word); rest != 0; rest &= rest - 1) {
                        int ordinal = 64 * word + Long.numberOfTrailingZeros(rest);
                        if (chosen == null || p.stamps[ordinal] - chosen.stamps[chosenOrdinal] > 0) {
                            chosen = p;
                            chosenOrdinal = ordinal;
                        }
                    }
                }
            }
        }
        for (int i = 0; chosen == null && i < backlog.lanes.length; i++) {
            // Nothing is in flight, yet a message is unconfirmed. Any fragment will draw a report.
            chosen = backlog.lanes[i].newest;
        }
        if (chosen != null && chosen.sent > 0) {
            probe(chosen, chosenOrdinal, now);
        }
        postpone(now);
    }

    void probe(SentPacket packet, int ordinal, long now) {
        if (fit(packet, now)) {
            resend(packet, ordinal, Stamp.PROBE, now);
            losses.probeTimer.onProbe(lastStamp);
            if (losses.probeTimer.unanswered() <= 2 && copies(packet) > 1) {
                emitAgain(packet, ordinal);
            }
        }
    }

    /** Starts the wait for a report again, as a transmission would. */
    void postpone(long now) {
        hasUnheard = false;
        lastStamp = Stamp.after(lastStamp, now, Stamp.FIRST);
    }

    private void handOver(SentPacket packet) {
        OutboundMessage message = packet.message;
        if (message.handover == null) {
            message.handover = new Handover(backlog, message);
        }
        message.handover.follow(context.outbox, packet.sent == packet.count() && packet.isLastOfMessage());
    }

    private double copies(SentPacket packet) {
        return Redundancy.copies(packet, losses.lossRate, context.settings.inOrder());
    }

    private int sendParity(SentPacket packet) {
        context.outbox.addControl(backlog.address, context.builder.parity(backlog, packet), false);
        context.tally.increment(FragrepCounter.PARITY_SENT);
        packet.hasParity = packet.awaitsParity = true;
        return packet.segment;
    }

    /** Tells whether a packet's fragments still fit the path. If not, it is cut again and all of it is due. */
    private boolean fit(SentPacket packet, long now) {
        if (packet.segment <= prober.datagramSize()) {
            return true;
        }
        boolean allSent = packet.sent == packet.count();
        backlog.bytesInFlight -= packet.bytesInFlight();
        context.builder.recut(backlog, packet, prober.stride());
        packet.recutUntil = now + losses.roundTrip.tooSoon();
        if (allSent) {
            packet.sent = packet.count();
            losses.markLost(packet, 0, packet.sent(0));
            losses.markLost(packet, 1, packet.sent(1));
        }
        return false;
    }

    private void resend(SentPacket packet, int ordinal, int kind, long now) {
        context.builder.unshare(packet);
        if (packet.markResent(ordinal)) {
            backlog.bytesInFlight += packet.sizeOf(ordinal);
        }
        packet.stamps[ordinal] = lastStamp = Stamp.after(lastStamp, now, kind);
        prober.onSent(packet.sizeOf(ordinal), now);
        emitAgain(packet, ordinal);
    }

    private void emitAgain(SentPacket packet, int ordinal) {
        int size = packet.sizeOf(ordinal);
        context.outbox.add(backlog.address, packet.buffer, packet.at + ordinal * packet.segment, size, size);
        context.tally.increment(FragrepCounter.FRAGMENTS_RESENT);
    }
}
