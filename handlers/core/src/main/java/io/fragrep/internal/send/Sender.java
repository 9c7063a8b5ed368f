package io.fragrep.internal.send;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.flow.Arrival;
import io.fragrep.internal.flow.CodecSettings;
import io.fragrep.internal.flow.PeerKey;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.util.collection.LongObjectHashMap;
import io.netty.util.concurrent.Promise;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/** The sending half of the codec: the table of peers, and whose turn it is. It fills an outbox and calls nobody. */
public final class Sender {
    /** What was learned about a path is not trusted for longer than this. */
    private static final long IDLE_LIFETIME = SECONDS.toNanos(60);

    /** How many of the least recently used peers a new one looks at for a place. */
    private static final int EVICTION_TRIES = 8;

    /** One system call's worth. More would leave the processor's cache, and less would wake the receiver more often. */
    static final int BATCH_BYTES = 480_000;

    private static final long RETRY_AFTER_FAILURE = MILLISECONDS.toNanos(100);

    private final SendContext context;
    private final RandomGenerator random;
    private final Backpressure backpressure;
    private final Map<Object, Peer> peers = new LinkedHashMap<>(16, 0.75f, true);
    private final LongObjectHashMap<Peer> byToken = new LongObjectHashMap<>();
    private final ArrayDeque<Peer> unflushed = new ArrayDeque<>();
    private final ArrayDeque<Peer> ready = new ArrayDeque<>();
    private final Deadlines<Peer> deadlines = new Deadlines<>();
    private final Snapshot snapshot = new Snapshot();
    private @Nullable Peer lastWritten;

    public Sender(
            CodecSettings settings,
            int maxMtu,
            ByteBufAllocator allocator,
            Outbox outbox,
            Tally tally,
            RandomGenerator random) {
        this.random = random;
        context = new SendContext(settings, allocator, outbox, tally, random.nextLong(), maxMtu);
        backpressure = new Backpressure(context);
    }

    public Notices notices() {
        return context.notices;
    }

    public void setWaterMarks(int low, int high) {
        backpressure.setMarks(low, high);
    }

    public boolean isWritable() {
        return backpressure.isWritable();
    }

    /** Queues a message and takes over its payload, or returns why not. */
    public @Nullable UndeliveredMessageException write(
            InetSocketAddress recipient, ByteBuf payload, int label, Promise<Void> promise, long now) {
        CodecSettings settings = context.settings;
        int size = payload.readableBytes();
        if (size > settings.maxMessageSize()) {
            return refusal(
                    UndeliveredReason.TOO_LARGE, size, recipient, "maxMessageSize is " + settings.maxMessageSize());
        }
        Peer peer = peerFor(recipient, now);
        if (peer == null) {
            return refusal(UndeliveredReason.TOO_MANY_PEERS, size, recipient, "maxPeers is " + settings.maxPeers());
        }
        if (!backpressure.admits(peer, size, now)) {
            String why = "its queue is full, with " + peer.backlog.heldBytes + " bytes of a maxSendMemory of "
                    + settings.maxSendMemory() + "; write only while the channel is writable";
            return refusal(UndeliveredReason.QUEUE_FULL, size, recipient, why);
        }
        peer.backlog.add(payload, label, promise, peer.stride(), now);
        backpressure.onWrite(peer, now);
        if (!peer.unflushed) {
            peer.unflushed = true;
            unflushed.add(peer);
        }
        return null;
    }

    public void flush() {
        for (Peer peer = unflushed.poll(); peer != null; peer = unflushed.poll()) {
            peer.unflushed = false;
            peer.backlog.flush();
            wake(peer);
        }
    }

    /** Takes a FRAGREP whose checksum is right. */
    public void onReport(Arrival packet, long now) {
        Peer peer = addressee(packet);
        if (peer == null) {
            return;
        }
        if (!snapshot.read(packet.buffer, packet.at + Ipv6Header.LENGTH, packet.length - Ipv6Header.LENGTH)) {
            context.tally.increment(FragrepCounter.MALFORMED);
            return;
        }
        context.tally.increment(FragrepCounter.REPORTS_RECEIVED);
        peer.onReport(snapshot, now);
        wake(peer);
    }

    /** Takes the answer to a probe, whose checksum is right. */
    public void onAnswer(Arrival packet, long now) {
        Peer peer = addressee(packet);
        if (peer != null) {
            peer.onAnswer(ControlMessage.probeLength(packet.head), now);
            wake(peer);
        }
    }

    /** Takes a Packet Too Big soft error whose checksum is right. */
    public void onSoftError(Arrival packet, int code, long now) {
        Peer peer = addressee(packet);
        if (peer != null) {
            context.tally.increment(FragrepCounter.SOFT_ERRORS_RECEIVED);
            peer.onSoftError(code, (int) packet.secondHeader(), now);
        }
    }

    /** Notes an error of the socket, to name it if the peer's messages are given up. */
    public void onSocketError(InetSocketAddress recipient, Throwable cause) {
        Peer peer = peers.get(PeerKey.of(recipient));
        if (peer != null) {
            peer.backlog.lastSocketError = cause;
        }
    }

    public void onTime(long now) {
        for (Peer peer = deadlines.pollDue(now); peer != null; peer = deadlines.pollDue(now)) {
            try {
                peer.onTime(now);
            } catch (RuntimeException | Error failure) {
                retryLater(peer, now);
                throw failure;
            }
            wake(peer);
        }
    }

    /** Gives peers their turns until the outbox holds a batch. */
    public void send(long now) {
        while (!ready.isEmpty() && context.outbox.bytes() < BATCH_BYTES) {
            Peer peer = ready.remove();
            peer.ready = false;
            if (takeTurn(peer, now)) {
                wake(peer);
            } else if (peer.backlog.isEmpty()) {
                deadlines.cancel(peer);
            } else {
                deadlines.set(peer, peer.nextDeadline(now));
            }
            backpressure.update(peer);
        }
        context.pool.trim(context.heldBytes == 0, now);
    }

    /** Tells whether {@link #send} has more to do at once. */
    public boolean isReady() {
        return !ready.isEmpty();
    }

    /** Tells whether a message is unsent or unconfirmed. */
    public boolean isBusy() {
        return !deadlines.isEmpty();
    }

    public boolean hasDeadline() {
        return isBusy() || context.pool.needsTrim();
    }

    public long nextDeadline() {
        if (!context.pool.needsTrim()) {
            return deadlines.next();
        }
        return isBusy() ? Deadlines.earlier(deadlines.next(), context.pool.nextTrim()) : context.pool.nextTrim();
    }

    public @Nullable PathStatus status(InetSocketAddress address) {
        Peer peer = peers.get(PeerKey.of(address));
        return peer == null ? null : peer.status();
    }

    /** Gives up every message. */
    public void close() {
        for (Peer peer : peers.values()) {
            peer.backlog.close();
            deadlines.cancel(peer);
            backpressure.update(peer);
        }
        context.pool.clear();
        peers.clear();
        byToken.clear();
        unflushed.clear();
        ready.clear();
        lastWritten = null;
    }

    private boolean takeTurn(Peer peer, long now) {
        try {
            return peer.takeTurn(now);
        } catch (RuntimeException | Error failure) {
            retryLater(peer, now);
            throw failure;
        }
    }

    /** The allocator or a rate controller has thrown. The peer's messages must still be sent or given up. */
    private void retryLater(Peer peer, long now) {
        context.builder.endBatch();
        deadlines.set(peer, now + RETRY_AFTER_FAILURE);
        backpressure.update(peer);
    }

    private void wake(Peer peer) {
        if (!peer.ready) {
            peer.ready = true;
            ready.add(peer);
        }
    }

    /** Finds the peer by the inner addresses alone: a host with several outer ones may answer from any. */
    private @Nullable Peer addressee(Arrival packet) {
        Peer peer = FlowHeader.destination(packet.head) == context.instance
                ? byToken.get(FlowHeader.source(packet.head))
                : null;
        if (peer == null || !peer.backlog.repairable) {
            context.tally.increment(FragrepCounter.UNSOLICITED);
            return null;
        }
        return peer;
    }

    private @Nullable Peer peerFor(InetSocketAddress address, long now) {
        Peer peer = lastWritten != null && lastWritten.backlog.address == address
                ? lastWritten
                : peers.get(PeerKey.of(address));
        if (peer != null && isStale(peer, now)) {
            forget(peer);
            peer = null;
        }
        if (peer == null && makeRoom(now)) {
            long token = random.nextLong();
            while (byToken.containsKey(token)) {
                token = random.nextLong();
            }
            // RFC 7739: a counter for each destination, from a random start.
            peer = new Peer(context, address, token, random.nextInt(), now);
            peers.put(PeerKey.of(address), peer);
            byToken.put(token, peer);
        }
        lastWritten = peer;
        return peer;
    }

    /** Idle peers have no timer, so new ones clear them away. */
    private boolean makeRoom(long now) {
        for (int i = 0; i < EVICTION_TRIES && !peers.isEmpty(); i++) {
            Peer eldest = peers.values().iterator().next();
            boolean full = peers.size() >= context.settings.maxPeers();
            if (isStale(eldest, now) || (full && eldest.backlog.isEmpty())) {
                forget(eldest);
            } else if (full) {
                // Busy: a look-up moves it to the back.
                peers.get(PeerKey.of(eldest.backlog.address));
            } else {
                break;
            }
        }
        return peers.size() < context.settings.maxPeers();
    }

    private static boolean isStale(Peer peer, long now) {
        return now - peer.lastWriteAt > IDLE_LIFETIME && peer.backlog.isEmpty();
    }

    private void forget(Peer peer) {
        peers.remove(PeerKey.of(peer.backlog.address));
        byToken.remove(peer.backlog.token);
    }

    private static UndeliveredMessageException refusal(
            UndeliveredReason reason, int size, InetSocketAddress recipient, String why) {
        return new UndeliveredMessageException(
                reason, "refused " + size + " bytes for " + recipient + ": " + why, null);
    }
}
