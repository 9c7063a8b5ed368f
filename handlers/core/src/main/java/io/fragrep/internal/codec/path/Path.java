package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.Peer;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.Notice;
import io.fragrep.internal.wire.Report;
import io.netty.buffer.ByteBuf;
import java.net.InetAddress;

/**
 * The way to one peer. It numbers each datagram that leaves, and keeps the one estimate each of round trip, delay, loss and MTU. It
 * knows nothing of messages: its owner hands it packets as {@link Flight}s, and is told what has arrived and what is lost.
 */
public final class Path {
    /** Whether the peer can be reached. */
    public enum State {
        /** It has not answered yet, and may be the victim of a forged address. It gets one window, once. */
        NEW,
        ANSWERING,
        /** The circuit breaker: it has ignored all for a while, and gets only retries and probes. */
        LOST,
        /** It has said goodbye. Something new may start at its address, which the answer to a probe would show. */
        CLOSED
    }

    /** The UDP payload of a 576-octet IPv4 packet, cut to whole fragments. Nothing smaller is tried. */
    public static final int MIN_DATAGRAM = 544;

    /** What an address may be sent before it answers, whatever the rate controller says. */
    private static final long MAX_FIRST_WINDOW = 256 * 1024;

    /** After so many retries come probes: alone for an address that has never answered, and else with a rare retry. */
    private static final int FIRST_RETRIES = 3;

    /** A burst of loss may last for a number of packets and not for a time, so probes come in doubling numbers. */
    private static final int MAX_PROBES_AT_ONCE = 16;

    /** After a shorter silence the path is taken to be the same, and sending goes on at the old rate. */
    private static final long OUTAGE = SECONDS.toNanos(10);

    /** What is lost in such a silence was lost to a pause, and not to congestion. */
    private static final long PAUSE = MILLISECONDS.toNanos(250);

    public final RoundTrip roundTrip = new RoundTrip();
    public final LossRate lossRate = new LossRate();
    public final InFlight inFlight;
    public final Peer peer;

    /** The low half of the inner destination address. Only who sees our datagrams can know it. */
    public final long token;

    /** False for a group, and without repair: nothing is reported, so the path stays as it starts. */
    public final boolean answers;

    final Context context;
    final Throttle throttle;
    final RetryTimer retries;
    final Receipts receipts;
    Prober prober;

    private State state;
    private boolean hasAnswered;
    private boolean locked;
    private long sentWhileNew;

    /** What it has put in the send buffer while {@link #unknown}. */
    private long parked;

    /** True until anything has come from the address, or it is lost. Until then its datagrams may not have left. */
    private boolean unknown;

    public Path(Context context, Peer peer, long token, boolean answers, long now) {
        this.context = context;
        this.peer = peer;
        this.token = token;
        this.answers = answers;
        state = answers ? State.NEW : State.ANSWERING;
        unknown = answers;
        throttle = new Throttle(context.settings.rateController(), roundTrip, now);
        retries = new RetryTimer(roundTrip, now);
        receipts = new Receipts(roundTrip, lossRate, throttle.feedback, now);
        prober = newProber();
        inFlight = new InFlight(this, now);
    }

    public State state() {
        return state;
    }

    public boolean isGone() {
        return state == State.LOST || state == State.CLOSED;
    }

    /** Tells whether messages wait for a handshake. */
    public boolean isLocked() {
        return locked;
    }

    public boolean hasAnswered() {
        return hasAnswered;
    }

    public boolean isUnknown() {
        return unknown;
    }

    public int mtu() {
        return prober.mtu();
    }

    /** The largest UDP payload that may be sent. */
    public int datagramSize() {
        return prober.datagramSize();
    }

    /** The data bytes in a full fragment. */
    public int stride() {
        return Fragmenter.stride(datagramSize(), Ipv6Header.LENGTH);
    }

    /** The share of loss to prepare for, but no more than the rate controller takes for the path's own. */
    public double randomLoss() {
        return Math.min(lossRate.likely(), throttle.rate.maxRandomLoss());
    }

    // How much may leave.

    public long windowBytes() {
        return throttle.rate.windowBytes();
    }

    /** The pacing rate, or 0 while there is none. */
    public long bytesPerSecond() {
        return throttle.pacer.bytesPerSecond();
    }

    /** Tells whether data has been waiting since the sender last ran out of it. */
    public boolean isBacklogged() {
        return throttle.backlogged;
    }

    /** Tells whether data has been waiting all the while, for us or in a queue on the way out. */
    public boolean isFull(long now) {
        return throttle.isFull(now);
    }

    /** Tells whether the last turn was ended by the pacer. */
    public boolean isPaced() {
        return throttle.paced;
    }

    /** Works out how much may be sent now. {@code backedUp} says that the application has been told to wait. */
    public void startTurn(boolean open, boolean backedUp, long now) {
        locked = !open;
        receipts.settle(now);
        long limit = switch (state) {
            case NEW -> firstWindow() - sentWhileNew + inFlight.bytes();
            case ANSWERING -> answers ? Math.max(1, windowBytes()) : Long.MAX_VALUE;
            case LOST, CLOSED -> 0;
        };
        throttle.startTurn(locked ? 0 : limit, inFlight, datagramSize(), now);
        if (backedUp) {
            throttle.onBackedUp(now);
        }
    }

    /** The bytes that may still leave in this turn. The last datagram may overdraw them. */
    public long allowance() {
        return throttle.allowance();
    }

    /** The bytes that the pacer allows now. Parity is never in flight, so it waits for nothing else. */
    public long paceAllowance() {
        return throttle.pacer.tokens();
    }

    /** When the pacer allows more. */
    public long resumeAt() {
        return throttle.pacer.resumeAt();
    }

    /** Ends a turn, and tells whether another could send more at once. */
    public boolean endTurn(boolean hasData, long now) {
        return throttle.endTurn(hasData, now);
    }

    /** When the pacer resumes or a loss may be due, or {@code latest} if that is earlier. */
    public long nextDeadline(long latest) {
        return inFlight.nextDeadline(isPaced() ? Deadlines.earlier(latest, resumeAt()) : latest);
    }

    // Sending.

    /** Takes a packet's next unsent fragment into flight. */
    public void send(Flight<?> flight, long now) {
        prober.wantsLarger |= flight.count() > 1;
        send(flight, flight.sent, Stamp.FIRST, now);
    }

    /** Takes a fragment into flight again, as a repair or a retry. */
    public void resend(Flight<?> flight, int ordinal, boolean isRetry, long now) {
        send(flight, ordinal, isRetry ? Stamp.RETRY : Stamp.REPAIR, now);
    }

    private void send(Flight<?> flight, int ordinal, int kind, long now) {
        int size = flight.sizeOf(ordinal);
        prober.onSent(size, now);
        if (state == State.NEW) {
            sentWhileNew += size;
        }
        if (unknown) {
            parked += Credit.cost(size);
            context.bytesToUnknown += Credit.cost(size);
        }
        inFlight.add(flight, ordinal, spend(retries.stamp(kind, now), size));
    }

    /** Takes a datagram that nobody waits for, and which is so never in flight: parity, or a copy of a repair. */
    public long sendExtra(int size, long now) {
        return spend(retries.stampExtra(now), size);
    }

    /** Writes the number of the datagram that was last taken into its header, with any flags. */
    public void label(ByteBuf datagram, int at, int flags) {
        if (answers) {
            datagram.setInt(at, receipts.interval.word() | flags | boundFlag() | receipts.log.lastNumber());
        }
    }

    public int boundFlag() {
        return peer.isBound() ? DatagramNumber.BOUND : 0;
    }

    private long spend(long stamp, int size) {
        throttle.spend(size);
        if (answers) {
            receipts.log.add(stamp, size);
        }
        return stamp;
    }

    // Reachability.

    /** When an awaited report is late. */
    public long reportDue() {
        return retries.due();
    }

    /** Starts the wait for a report again. */
    public void awaitReport(long now) {
        retries.restart(now);
    }

    /** The timeouts since the peer was last heard from. */
    public int unanswered() {
        return retries.unanswered();
    }

    /** Tells whether the peer has fallen silent, and is not yet taken for lost. */
    public boolean isInDoubt() {
        return retries.unanswered() > 0 && !isGone();
    }

    /** A report is late. Tells whether the owner may make a retry. */
    public boolean onTimeout(long now) {
        retries.onTimeout(now);
        if (state != State.CLOSED && retries.isSilent(now)) {
            state = State.LOST;
            markKnown();
        }
        if (retries.unanswered() <= FIRST_RETRIES) {
            return !unknown || roomToPark() > 0;
        }
        // The answer to a probe brings a retry anyway.
        return hasAnswered && Integer.bitCount(retries.unanswered()) == 1;
    }

    /**
     * A probe gets through where a fragment is too large for the path, and several outlast a burst of loss. When many
     * peers are silent at once, each is sure of a probe only at doubling intervals.
     */
    public void probeAfterTimeout(boolean retried, long now) {
        boolean paused = state == State.LOST && hasAnswered && retries.silence(now) < OUTAGE;
        int most = state == State.ANSWERING ? MAX_PROBES_AT_ONCE : paused ? MAX_PROBES_AT_ONCE / 2 : 1;
        int least = retried && state != State.CLOSED ? 0 : 1;
        int wanted = locked ? 0 : Math.max(least, Math.min(most, (1 << Math.min(30, unanswered() - 1)) / 2));
        int owed = unanswered() <= FIRST_RETRIES ? wanted : Integer.bitCount(unanswered()) == 1 ? 1 : 0;
        for (int i = 0; i < wanted && (i < owed || context.mayCall(now)); i++) {
            probe(ControlMessage.MIN_PACKET);
        }
    }

    /** Sends a probe of this length. */
    public void probe(int length) {
        context.sendProbe(peer, peer.source(), token, length, Notice.NONE);
    }

    /** A handshake has taken so long. Until the round trip is measured, a silence of that length is no loss. */
    public void onHandshake(long nanos) {
        retries.expectRoundTrip(nanos);
    }

    /** Takes a report, and tells the owner what has arrived and what is lost. */
    public <T extends Flight<T>> void onReport(Report report, InFlight.Owner<T> owner, long now) {
        // One that follows a goodbye is from the codec that said it.
        if (state != State.CLOSED) {
            heard(now);
        }
        throttle.onCredit(report.credit());
        inFlight.onReport(report, owner, now);
    }

    /** The codec at the address may be a new one, which gives no credit. */
    public void forgetCredit() {
        throttle.onCredit(Credit.UNLIMITED);
    }

    /** Takes the answer to a probe, and tells whether the datagram size has just fallen. */
    public boolean onAnswer(int probeLength, long now) {
        heard(now);
        boolean fallen = prober.onAnswer(probeLength, now);
        if (fallen) {
            restart(now);
        }
        return fallen;
    }

    /** Sends the probes of the MTU that are due. Call it when the peer has been heard from. */
    public void probeMtu(long now) {
        if (state == State.ANSWERING) {
            prober.onHeard(now, roundTrip.timeout());
        }
    }

    public void onGoodbye() {
        state = State.CLOSED;
        markKnown();
    }

    /** The peer has shown that it is at another address. What was lost on the way to the old one is no congestion. */
    public void onMoved(InetAddress from, long now) {
        InetAddress to = peer.address().getAddress();
        // RFC 9000 section 9.4: a change of port alone is a NAT's, and the path is the same.
        if (!to.equals(from)) {
            restart(now);
        }
        prober = to.getClass() == from.getClass() ? prober : newProber();
        inFlight.blameFrom = now;
    }

    /** Forgets all that was learned, after a long time with nothing to send. */
    public void startAfresh(long now) {
        restart(now);
        roundTrip.forget();
        retries.onHeard();
        retries.onMeasured();
        prober = newProber();
        state = answers ? State.NEW : State.ANSWERING;
        hasAnswered = false;
        sentWhileNew = 0;
    }

    private Prober newProber() {
        return new Prober(context, peer.address(), this::probe);
    }

    /** Something has come from the address, or nothing more is expected of it. */
    public void markKnown() {
        if (unknown) {
            unknown = false;
            context.bytesToUnknown -= parked;
        }
    }

    /**
     * Datagrams for a dead host on the local link wait in our send buffer for seconds, while the kernel looks for it.
     * So unknown addresses share a part of that buffer, beyond one datagram each.
     */
    private long firstWindow() {
        long window = Math.min(MAX_FIRST_WINDOW, windowBytes());
        long share = sentWhileNew + roomToPark() * datagramSize() / Credit.cost(datagramSize());
        return Math.max(1, unknown ? Math.min(window, share) : window);
    }

    private long roomToPark() {
        return context.sendBuffer / 2 - context.bytesToUnknown;
    }

    private void heard(long now) {
        if (state == State.CLOSED || retries.silence(now) > OUTAGE) {
            restart(now);
        } else if (retries.silence(now) >= PAUSE + roundTrip.timeout()) {
            inFlight.blameFrom = now;
        }
        markKnown();
        state = State.ANSWERING;
        hasAnswered = true;
        retries.onHeard();
    }

    /** The path may be another one now, and the losses until now say nothing about it. */
    private void restart(long now) {
        throttle.restart();
        lossRate.clear();
        inFlight.blameFrom = now;
    }
}
