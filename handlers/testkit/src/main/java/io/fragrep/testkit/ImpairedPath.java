package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.CORRUPTED;
import static io.fragrep.testkit.LinkCounter.DUPLICATED;
import static io.fragrep.testkit.LinkCounter.LOST;
import static io.fragrep.testkit.LinkCounter.OFFERED;
import static io.fragrep.testkit.LinkCounter.OVERFLOWED;
import static io.fragrep.testkit.LinkCounter.OVERSIZED;

import io.netty.buffer.ByteBuf;
import io.netty.channel.socket.DatagramPacket;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.SplittableRandom;
import org.jspecify.annotations.Nullable;

/**
 * One direction of a network: decides each packet's fate and holds it until it is due. It knows no channel, and time
 * is an argument, in nanoseconds from zero. Like a socket it copies what it is offered, and the caller keeps the
 * original.
 */
final class ImpairedPath {
    private static final int UDP_OVER_IPV4 = 20 + 8;
    private static final int UDP_OVER_IPV6 = 40 + 8;
    private static final long INTACT = -1;

    /** What became of the packets that were offered here, as opposed to forwarded. */
    final LinkCounters counters = new LinkCounters();

    private final DelayLine line = new DelayLine();
    private final Bottleneck bottleneck = new Bottleneck();
    private final long stream;
    private Impairment impairment = Impairment.none();
    private SplittableRandom random;

    private double lossAfterLoss;
    private double lossAfterSuccess;
    private double nextLoss;

    /** When the packet in hand leaves the bottleneck. */
    private long departure;

    private long lastDue;

    /** Paths with different stream numbers make unrelated choices from one seed. */
    ImpairedPath(long stream) {
        this.stream = stream;
        random = randomFrom(impairment.seed);
    }

    /** Applies to the packets offered from now on. */
    void impair(Impairment next) {
        if (next.seed != impairment.seed) {
            random = randomFrom(next.seed);
        }
        if (next.loss != impairment.loss || next.burst != impairment.burst) {
            // Gilbert: a run ends with chance 1 / burst, and starts just often enough to keep the fraction lost.
            boolean bursty = next.burst * (1 - next.loss) > 1;
            lossAfterLoss = bursty ? 1 - 1 / next.burst : next.loss;
            lossAfterSuccess = bursty ? next.loss / (next.burst * (1 - next.loss)) : next.loss;
            nextLoss = next.loss;
        }
        impairment = next;
    }

    /** The bytes of header that carry a UDP payload to this address. */
    static int headersTo(@Nullable SocketAddress recipient) {
        return recipient instanceof InetSocketAddress inet && inet.getAddress() instanceof Inet4Address
                ? UDP_OVER_IPV4
                : UDP_OVER_IPV6;
    }

    /** Offers a datagram, or each segment of a GSO batch, to travel with the given addresses. */
    void offer(
            DatagramPacket datagram,
            @Nullable InetSocketAddress recipient,
            @Nullable InetSocketAddress sender,
            int headers,
            long now) {
        ByteBuf content = datagram.content();
        int segment = Segments.size(datagram);
        int index = content.readerIndex();
        do {
            int length = Math.min(segment, content.writerIndex() - index);
            ByteBuf part = length == content.readableBytes() ? content : content.slice(index, length);
            offer(new Transit(part, recipient, sender, (long) length + headers, counters), now);
            index += length;
        } while (index < content.writerIndex());
    }

    void offer(ByteBuf packet, int headers, long now) {
        offer(new Transit(packet, null, null, (long) packet.readableBytes() + headers, counters), now);
    }

    private void offer(Transit packet, long now) {
        LinkCounter dropped = admit(packet, now);
        packet.count(OFFERED);
        dispatch(packet, dropped);
    }

    /** Takes over a packet that has come out of another path, without copying it. */
    void forward(Transit packet, long now) {
        dispatch(packet, admit(packet, now));
    }

    private void dispatch(Transit packet, @Nullable LinkCounter dropped) {
        if (dropped != null) {
            packet.drop(dropped);
            return;
        }
        long jitter = impairment.jitterNanos == 0 ? 0 : random.nextLong(impairment.jitterNanos + 1);

        lastDue = Math.max(lastDue, departure + impairment.delayNanos + jitter);

        long damage = pickDamage(packet);
        if (chance(impairment.reorder)) {
            line.addOutOfOrder(packet, lastDue + impairment.reorderNanos);
        } else if (impairment.swapNanos > 0) {
            line.addSwapped(packet, lastDue, impairment.swapNanos);
        } else {
            line.add(packet, lastDue);
        }
        if (chance(impairment.duplicate)) {
            Transit twin = packet.copy();
            twin.count(DUPLICATED);
            flip(twin, pickDamage(twin));
            line.addOutOfOrder(twin, packet.due);
        }
        flip(packet, damage); // Only now, so that a twin has a fate of its own.
    }

    /** Returns why the packet is dropped, or null if it gets through. */
    private @Nullable LinkCounter admit(Transit packet, long now) {
        if (isPickedByScript(packet)) {
            return LOST;
        }
        long size = packet.size;
        if (impairment.mtu > 0 && size > impairment.mtu) {
            return OVERSIZED;
        }
        departure = bottleneck.admit(impairment, size, now);
        if (departure == Bottleneck.DROPPED) {
            return OVERFLOWED;
        }
        boolean lost = chance(nextLoss);
        nextLoss = lost ? lossAfterLoss : lossAfterSuccess;
        return lost ? LOST : null;
    }

    private boolean isPickedByScript(Transit packet) {
        try {
            return impairment.dropIf != null
                    && impairment.dropIf.test(packet.content.slice().asReadOnly());
        } catch (RuntimeException | Error fromScript) {
            packet.content.release();
            throw fromScript;
        }
    }

    /** The number of the bit to flip, or {@link #INTACT}. */
    private long pickDamage(Transit packet) {
        int length = packet.content.readableBytes();
        return length > 0 && chance(impairment.corrupt) ? 8L * random.nextInt(length) + random.nextInt(8) : INTACT;
    }

    private static void flip(Transit packet, long bit) {
        if (bit != INTACT) {
            int at = (int) (bit / 8);
            packet.content.setByte(at, packet.content.getByte(at) ^ (1 << (bit % 8)));
            packet.count(CORRUPTED);
        }
    }

    /** How long a packet offered now would wait in the queue. */
    long backlog(long now) {
        return bottleneck.backlog(now);
    }

    /** When the next packet is due, or {@code Long.MAX_VALUE} if none is in flight. */
    long nextDue() {
        Transit next = line.peek();
        return next == null ? Long.MAX_VALUE : next.due;
    }

    /** Takes the next packet that is due. The caller counts it as delivered, or discards it. */
    @Nullable
    Transit poll(long now) {
        return line.poll(now);
    }

    void discardAll() {
        for (Transit packet; (packet = poll(Long.MAX_VALUE)) != null; ) {
            packet.discard();
        }
    }

    private boolean chance(double probability) {
        return probability > 0 && random.nextDouble() < probability;
    }

    private SplittableRandom randomFrom(long seed) {
        return new SplittableRandom(new SplittableRandom(seed).nextLong() + stream);
    }
}
