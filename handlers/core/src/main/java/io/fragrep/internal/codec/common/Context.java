package io.fragrep.internal.codec.common;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.erasure.ReedSolomon;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.Notice;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.util.random.RandomGenerator;

/** What all the connections of one codec share. */
public final class Context {
    private static final int MAX_CALLS_PER_SECOND = 2000;

    public final CodecSettings settings;
    public final ByteBufAllocator allocator;
    public final Tally tally;
    public final RandomGenerator random;
    public final Outbox outbox = new Outbox();
    public final EventQueue events = new EventQueue();
    public final MessageCrc crc = new MessageCrc();
    public final ReedSolomon erasureCode = new ReedSolomon();

    public final int maxMtu;

    /** The bytes that the socket's buffers are sure to hold. The channel keeps these up to date. */
    public int receiveBuffer = Credit.NO_LIMIT;

    public int sendBuffer = Credit.NO_LIMIT;

    /** How long the application has lately kept the codec from its socket at a time. */
    public long awayNanos;

    /** The bytes sent to addresses of which nothing is known yet. They may all be waiting in the send buffer. */
    public long bytesToUnknown;

    /** The messages without repair that are on their way into the socket. */
    public int inSocket;

    private double calls;
    private long calledAt;

    public Context(
            CodecSettings settings,
            int maxMtu,
            ByteBufAllocator allocator,
            Tally tally,
            RandomGenerator random,
            long now) {
        this.settings = settings;
        this.maxMtu = maxMtu;
        this.allocator = allocator;
        this.tally = tally;
        this.random = random;
        calledAt = now;
    }

    /** Queues a control message of one word. */
    public void sendControl(Outbox.Recipient to, long source, long destination, int code, int word) {
        ByteBuf message = allocator.ioBuffer(ControlMessage.MIN_PACKET);
        outbox.addControl(to, Icmpv6.seal(ControlMessage.start(message, source, destination, code, word)), false);
    }

    /** Queues a probe of this length, whose answer will carry the token. */
    public void sendProbe(Outbox.Recipient to, long source, long token, int length, Notice notice) {
        int word = ControlMessage.probeWord(length, ControlMessage.CONNECTION_VERSION, notice);
        ByteBuf probe = ControlMessage.start(allocator.ioBuffer(length), source, token, ControlMessage.PROBE, word);
        outbox.addControl(to, Icmpv6.seal(probe.writeZero(length - ControlMessage.MIN_PACKET)), true);
        tally.increment(FragrepCounter.PATH_PROBES_SENT);
    }

    /** Queues a refusal of what came with these inner addresses. */
    public void sendRefusal(Outbox.Recipient to, long source, long token, Notice why) {
        ByteBuf refusal = allocator.ioBuffer(ControlMessage.REFUSAL_PACKET);
        ControlMessage.start(refusal, token, source, ControlMessage.REFUSAL, why.code);
        outbox.addControl(to, Icmpv6.seal(refusal.writeInt(settings.maxMessageSize())), false);
        tally.increment(FragrepCounter.REFUSALS_SENT);
    }

    /**
     * Tells whether one more small datagram may go to a silent peer, and if so counts it. All silent peers share these
     * calls. One for a dead neighbour waits in the send buffer for three seconds, so a second's worth is an eighth of it.
     */
    public boolean mayCall(long now) {
        double perSecond = Math.min(MAX_CALLS_PER_SECOND, sendBuffer / 8.0 / Credit.cost(ControlMessage.MIN_PACKET));
        calls = Math.max(0, calls - (now - calledAt) * 1e-9 * perSecond);
        calledAt = now;
        boolean allowed = calls < 2 * perSecond;
        calls += allowed ? 1 : 0;
        return allowed;
    }
}
