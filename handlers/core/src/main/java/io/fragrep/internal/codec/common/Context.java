package io.fragrep.internal.codec.common;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.erasure.ReedSolomon;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.net.InetSocketAddress;
import java.util.random.RandomGenerator;

/** What all the connections of one codec share. */
public final class Context {
    public final CodecSettings settings;
    public final ByteBufAllocator allocator;
    public final Tally tally;
    public final RandomGenerator random;
    public final Outbox outbox = new Outbox();
    public final EventQueue events = new EventQueue();
    public final MessageCrc crc = new MessageCrc();
    public final ReedSolomon erasureCode = new ReedSolomon();

    /** The low half of the inner source address. With a key it is 0, and does not travel. */
    public final long instance;

    public final int maxMtu;

    public Access access = Access.FREE;

    /** The bytes that the socket's buffers are sure to hold. The channel keeps these up to date. */
    public int receiveBuffer = Credit.NO_LIMIT;

    public int sendBuffer = Credit.NO_LIMIT;

    /** How long the application has lately kept the codec from its socket at a time. */
    public long awayNanos;

    /** The bytes sent to addresses of which nothing is known yet. They may all be waiting in the send buffer. */
    public long bytesToUnknown;

    public Context(
            CodecSettings settings, int maxMtu, ByteBufAllocator allocator, Tally tally, RandomGenerator random) {
        this.settings = settings;
        this.maxMtu = maxMtu;
        this.allocator = allocator;
        this.tally = tally;
        this.random = random;
        instance = settings.keys() == null ? random.nextLong() : 0;
    }

    /** Queues a control message of one word. */
    public void sendControl(InetSocketAddress to, long source, long destination, int code, int word) {
        ByteBuf message = allocator.ioBuffer(ControlMessage.MIN_PACKET);
        outbox.addControl(to, Icmpv6.seal(ControlMessage.start(message, source, destination, code, word)), false);
    }

    /** Queues a probe of this length, whose answer will carry the token. */
    public void sendProbe(InetSocketAddress to, long token, int length) {
        int word = ControlMessage.probeWord(length, ControlMessage.CREDIT_VERSION);
        ByteBuf probe = ControlMessage.start(allocator.ioBuffer(length), instance, token, ControlMessage.PROBE, word);
        outbox.addControl(to, Icmpv6.seal(probe.writeZero(length - ControlMessage.MIN_PACKET)), true);
        tally.increment(FragrepCounter.PATH_PROBES_SENT);
    }
}
