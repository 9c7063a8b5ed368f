package io.fragrep.internal.codec;

import io.fragrep.internal.codec.common.Access;
import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.send.Lane;
import io.fragrep.internal.codec.send.Outbound;
import io.fragrep.internal.codec.send.Write;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Report;
import io.fragrep.message.PeerEvent;
import io.fragrep.metrics.PathStatus;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * All that we know of one peer, in both directions, from the first datagram to the close. Each half starts when it is first needed: {@link Outbound} and its {@link Path} with a write, {@link Inbound} with a
 * fragment. The methods below follow a message's way.
 */
final class Connection extends Deadlines.Timed implements Inbound.Owner {
    /** A turn is one segmented write, so that busy peers alternate. */
    private static final int TURN_BYTES = 62_000;

    /** After so many timeouts, the address that the reports came from is worth a try. */
    private static final int TIMEOUTS_BEFORE_MOVING = 2;

    private record Status(
            Duration smoothedRoundTrip,
            double lossRate,
            int mtu,
            long windowBytes,
            long queuedBytes,
            boolean isWritable,
            double parityRatio)
            implements PathStatus {}

    /** The address by which the application first knew the peer. */
    final InetSocketAddress name;

    @Nullable
    Outbound outbound;

    @Nullable
    Inbound inbound;

    /** The connection that keeps the flow which came from this address before the present one. */
    @Nullable
    Connection earlier;

    /** Whether it is in the engine's queue of turns. */
    boolean ready;

    boolean unflushed;

    private final Engine engine;
    private final Context context;
    private @Nullable AddressProof proof;

    /** Where the latest report came from, if that is not where we send. */
    private @Nullable InetSocketAddress reportedFrom;

    /** What the application was last told of the peer. */
    private PeerEvent.@Nullable Kind presence;

    Connection(Engine engine, InetSocketAddress name) {
        this.engine = engine;
        this.context = engine.context;
        this.name = name;
    }

    // Sending: accept and queue, then in each turn repair, cut, pace and add parity. The outbox goes to the socket.

    /** Queues a message and takes over its payload, if there is memory for it. */
    boolean accept(Write write, long now) {
        return outbound().accept(write, now);
    }

    void flush() {
        if (outbound != null) {
            outbound.backlog.flush();
            wake();
        }
    }

    /** Reports and sends for one turn, and tells whether another turn could send more at once. */
    boolean takeTurn(long now) {
        if (inbound != null && inbound.service(now)) {
            proveInbound(inbound, now);
            if (outbound == null || outbound.isWritable()) {
                engine.sending.memory.onCaller(now);
            }
        }
        if (outbound == null) {
            return false;
        }
        try {
            return send(outbound, outbound.path, now);
        } finally {
            outbound.account(now);
        }
    }

    private boolean send(Outbound out, Path path, long now) {
        path.startTurn(!isSending() || context.access.isOpen(path.address(), now), now);
        out.startTurn(now);
        int turnEnd = context.outbox.bytes() + TURN_BYTES;
        while (context.outbox.bytes() < turnEnd) {
            boolean allowed = path.throttle.allowance() > 0;
            if (out.addParity(now) || (allowed && out.repair(now))) {
                continue;
            }
            Lane lane = allowed ? out.nextLane(now) : null;
            if (lane != null) {
                out.send(out.cut(lane, now), now);
            } else if (!out.closeGroup(now)) {
                break;
            }
        }
        return path.throttle.endTurn(out.endTurn(now), now);
    }

    // Receiving: assemble, deliver, and in the next turn report.

    /** Takes a fragment that has passed {@link Inbound#check}. */
    void onFragment(Arrival fragment, int stride, InetSocketAddress from, long now) {
        seen(from, now).onFragment(fragment, stride, now);
    }

    void onParity(Arrival parity, InetSocketAddress from, long now) {
        seen(from, now).onParity(parity, now);
    }

    /** The peer waits for credit. */
    void onRequest(Arrival request, InetSocketAddress from, long now) {

        seen(from, now).onRequest((int) request.secondHeader, request.wordAt(0), request.wordAt(4), now);
    }

    private Inbound seen(InetSocketAddress from, long now) {
        Inbound flow = inbound();
        if (flow.onSeen(from, now) && flow.isVerified()) {
            engine.table.onSeenAt(from, this);
            // The probe also makes the peer report from its new address, which lets our sending half follow it.
            proof().want(from, now);
        }
        wake();
        return flow;
    }

    // What comes back: reports confirm messages, find losses and bring credit.

    void onReport(Report report, InetSocketAddress from, long now) {
        Outbound out = outbound();
        reportedFrom = PeerKey.isSame(from, out.path.address()) ? null : from;
        out.path.onReport(now);
        out.onReport(report, now);
        heard(out.path, now);
    }

    /** Takes the answer to one of the path's probes. */
    void onAnswer(int word, long now) {
        outbound().onAnswer(ControlMessage.probeLength(word), ControlMessage.commonVersion(word), now);
        heard(outbound().path, now);
    }

    void onSoftError(int code, int advisedSize, long now) {
        outbound().onSoftError(code, advisedSize, now);
    }

    private void heard(Path path, long now) {
        path.probeMtu(now);
        if (path.state() == Path.State.ANSWERING) {
            announce(PeerEvent.Kind.APPEARED, name);
        }
        follow(now);
        wake();
    }

    /** A handshake has ended. What waited for it may leave, and a peer that was silent may be a new one that answers. */
    void onOpened() {
        if (outbound != null && (outbound.path.isGone() || outbound.path.isInDoubt())) {
            context.sendProbe(outbound.path.address(), outbound.path.token, ControlMessage.MIN_PACKET);
        }
        wake();
    }

    // Time.

    void onTime(long now) {
        if (outbound == null) {
            return;
        }
        Path path = outbound.path;
        int unanswered = path.unanswered();
        Path.State before = path.state();
        outbound.onTime(now);
        if (path.state() != before) {
            announce(PeerEvent.Kind.LOST, name);
        }
        if (reportedFrom != null && path.unanswered() > unanswered && path.unanswered() >= TIMEOUTS_BEFORE_MOVING) {
            proof().want(reportedFrom, now);
            proof().send(now);
        }
    }

    /** When {@link #onTime} and another turn are next needed, or {@code latest} if that is earlier. */
    long nextDeadline(long latest, long now) {
        long next = outbound == null ? latest : outbound.nextDeadline(latest);
        if (outbound != null && outbound.path.isLocked()) {
            next = Deadlines.earlier(next, now + Access.ASK_AGAIN_NANOS);
        }
        return inbound == null ? next : inbound.nextDeadline(next, now);
    }

    @Override
    public void wake() {
        engine.wake(this);
    }

    // Who the peer is, and where.

    @Override
    public Reassembler.@Nullable Account onVerified(long now) {
        return engine.table.admit(this, now);
    }

    /** Trades flows with the connection that a stranger began in, whose flow has proved to be from this address. */
    void adopt(Connection stranger) {
        Inbound flow = stranger.inbound();

        stranger.inbound = inbound;
        stranger.presence = null;
        if (inbound != null) {
            inbound.setOwner(stranger);
        }

        inbound = flow;
        flow.setOwner(this);
        stranger.wake();
        wake();
    }

    /** A new flow has come from the peer's address. If we had lost it or it had closed, it may be back. */
    void onNewFlow() {
        announce(PeerEvent.Kind.APPEARED, name);
        if (outbound != null) {
            outbound.path.markKnown();
        }
        if (outbound != null && isGone() && inbound().spend(ControlMessage.MIN_PACKET)) {
            context.sendProbe(outbound.path.address(), outbound.path.token, ControlMessage.MIN_PACKET);
        }
    }

    @Override
    public boolean isProven() {
        return proof != null && proof.covers(inbound().address());
    }

    private void proveInbound(Inbound flow, long now) {
        if (flow.wantsReports() && flow.needsAdmission() && !isProven()) {
            proof().want(flow.address(), now);
        }
        if (proof != null && proof.isDue(flow.address(), now) && flow.spend(ControlMessage.MIN_PACKET)) {
            proof.send(now);
        }
    }

    /** Takes the answer to a probe of an address. */
    void onProof(long now) {
        proof().onAnswer();
        if (inbound != null && isProven()) {
            inbound.onProven(now);
        }
        follow(now);
        wake();
    }

    /** We send to a new address only when it has reported on our flow, which a stranger can't, and answered a probe. */
    private void follow(long now) {
        if (outbound != null && reportedFrom != null && proof().covers(reportedFrom)) {
            outbound.path.moveTo(reportedFrom, now);
            outbound.retry(now);
            reportedFrom = null;
        }
    }

    /** Frees what is left when both halves have ended. */
    void forget() {
        if (proof != null) {
            proof.cancel();
        }
        earlier = null;
    }

    // Closing.

    /** Tells whether a message is unconfirmed. */
    boolean isSending() {
        return outbound != null && !outbound.backlog.isEmpty();
    }

    boolean isGone() {
        return outbound != null && outbound.path.isGone();
    }

    boolean isClosed() {
        return outbound != null && outbound.path.state() == Path.State.CLOSED;
    }

    /** Tells the peer, on the flow of each direction, that we are going.  */
    void sayGoodbye(long now) {
        if (inbound != null && inbound.wantsReports()) {
            inbound.sayGoodbye(now);
        }
        if (outbound != null && outbound.path.answers && outbound.path.state() == Path.State.ANSWERING) {
            context.sendControl(
                    outbound.path.address(), context.instance, outbound.path.token, ControlMessage.GOODBYE, 0);
        }
    }

    /** The peer that we send to is going. It repeats its last report until we say that nothing is unconfirmed. */
    void onReceiversGoodbye(long now) {
        Path path = outbound().path;
        boolean isNews = !isClosed();
        path.onGoodbye();
        if (isNews && outbound().backlog.hasPackets()) {
            // This pays for the report, which an address that is not proven gets only in return.
            outbound().retry(now);
        } else if (!outbound().backlog.hasPackets()) {
            context.sendControl(path.address(), context.instance, path.token, ControlMessage.GOODBYE_ANSWER, 0);
        }
        announce(PeerEvent.Kind.CLOSED, name);
        wake();
    }

    /** The peer that sends to us is going, or has answered our goodbye. It needs no more reports. */
    void onSendersGoodbye(boolean isAnswer) {
        Inbound flow = inbound();
        if (!isAnswer && presence != null) {
            announce(PeerEvent.Kind.CLOSED, flow.address());
        }
        flow.onGoodbye();
        wake();
    }

    private void announce(PeerEvent.Kind kind, InetSocketAddress address) {
        if (presence != kind) {
            presence = kind;
            context.events.fire(new PeerEvent(address, kind));
        }
    }

    @Nullable
    PathStatus status() {
        if (outbound == null) {
            return null;
        }
        Path path = outbound.path;
        return new Status(
                Duration.ofNanos(path.roundTrip.smoothed()),
                path.lossRate.recent(),
                path.mtu(),
                path.throttle.windowBytes(),
                outbound.backlog.queuedBytes(),
                outbound.isWritable(),
                outbound.parityRatio());
    }

    Outbound outbound() {
        return Objects.requireNonNull(outbound);
    }

    Inbound inbound() {
        return Objects.requireNonNull(inbound);
    }

    private AddressProof proof() {
        if (proof == null) {
            proof = new AddressProof(engine, this);
        }
        return proof;
    }
}
