package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.Optional;

/**
 * The other end of a link, wherever it is now. What is sent to it waits in its own fair queue, and the codec gets only
 * enough to keep busy. So a slow peer delays no other.
 */
final class Peer {
    /** The codec is given what leaves in this part of a second, and mostly two messages at least. */
    private static final int AHEAD_PER_SECOND = 300;

    private static final int MIN_AHEAD = 3000;
    private static final int MIN_PACKET = 1500;

    /** The next message is not queued behind one that takes this part of a second, as a ping could come first. */
    private static final int SLOW_PER_SECOND = 10;

    private static final double LOSSY = 0.001;
    private static final long TOO_LITTLE_TO_TELL = 4 << 20;

    /** After so long without traffic, what is known of the path is not shown. */
    private static final long STALE = SECONDS.toNanos(15);

    /** What the codec has taken for one address and has not sent yet. */
    private static final class Unsent {
        int messages;
        long bytes;
    }

    final FairQueue queue;
    final long since;

    /** Empty until it has a better name than its address. */
    String name = "";

    long heardAt;

    /** The address under which the codec's events name it. That is not its present one, once the codec has followed it. */
    InetSocketAddress knownAs;

    private final Link link;
    private InetSocketAddress address;
    private Unsent unsent = new Unsent();
    private QueueRules rules;
    private long leastRoundTrip = Long.MAX_VALUE;
    private int goodPacketSize = Integer.MAX_VALUE;
    private boolean up;
    private boolean hasBeenUp;
    private boolean toldLost;
    private boolean pumping;
    private long sentAt;
    private final RateMeter sent;
    private final RateMeter received;

    Peer(Link link, InetSocketAddress address) {
        this.link = link;
        this.address = knownAs = address;
        queue = new FairQueue(link.tally, link.cargo().dropCounter());
        since = heardAt = sentAt = link.now();
        rules = link.rules.on(0, true);
        sent = new RateMeter(since);
        received = new RateMeter(since);
    }

    InetSocketAddress address() {
        return address;
    }

    /** A larger packet would take most of a round trip to leave, and all others would wait for it. */
    int goodPacketSize() {
        return goodPacketSize;
    }

    boolean isUp() {
        return up;
    }

    /** Takes over a message, which leaves at the link's next flush if there is room. */
    void send(ByteBuf message, int flowHash) {
        queue.add(message, flowHash, link.now());
        link.onQueued(message.readableBytes());
        pump();
    }

    /** Sends one of the link's own messages, past the queue. */
    void sendNow(Greeting greeting) {
        link.channel()
                .writeAndFlush(new DatagramPacket(greeting.encode(link.channel().alloc()), address));
    }

    void onMessage(int bytes) {
        received.add(bytes);
        onHeard();
    }

    void onHeard() {
        heardAt = link.now();
        if (!up) {
            link.notices.tell(this + (hasBeenUp ? " is back" : " is up"));
        }
        up = hasBeenUp = true;
        toldLost = false;
    }

    void onLost(String how) {
        if (!toldLost) {
            link.notices.tell(this + " " + how);
        }
        up = false;
        toldLost = true;
    }

    /** When it was last heard from, or sent to while it answers. */
    long lastUsedAt() {
        return up && sentAt - heardAt > 0 ? sentAt : heardAt;
    }

    boolean hasBeenUp() {
        return hasBeenUp;
    }

    /** What the codec holds for the old address must not keep the new one waiting. */
    void moveTo(InetSocketAddress newAddress) {
        link.notices.tell(this + " has moved to " + HostPort.format(newAddress));
        address = knownAs = newAddress;
        unsent = new Unsent();
        leastRoundTrip = Long.MAX_VALUE;
        pumpAndFlush();
    }

    void tick(long now) {
        sent.tick(now);
        received.tick(now);
        path().ifPresent(path -> {
            goodPacketSize = (int) Math.max(MIN_PACKET, Math.min(Integer.MAX_VALUE, path.windowBytes() / 5 * 2));
            // The least, since a queue must not raise its own target.
            leastRoundTrip = Math.min(leastRoundTrip, path.smoothedRoundTrip().toNanos());
            rules = link.rules.on(
                    leastRoundTrip, path.lossRate() > LOSSY || sent.reading().bytes() < TOO_LITTLE_TO_TELL);
        });
        queue.expire(rules, now);
    }

    PeerStatus status() {
        String where = HostPort.format(address);
        return new PeerStatus(name.isEmpty() ? where : name, where, up, path(), sent.reading(), received.reading());
    }

    @Override
    public String toString() {
        return "peer " + (name.isEmpty() ? "" : name + " at ") + HostPort.format(address);
    }

    private Optional<PathStatus> path() {
        return up && link.now() - lastUsedAt() < STALE
                ? link.codec
                        .pathStatus(address)
                        .filter(path -> !path.smoothedRoundTrip().isZero())
                : Optional.empty();
    }

    /** Tells whether it has written anything. */
    private boolean pump() {
        if (pumping) {
            return false;
        }
        pumping = true;
        boolean wrote = false;
        try {
            long ahead = Math.max(MIN_AHEAD, sent.bytesPerSecond() / AHEAD_PER_SECOND);
            while (unsent.bytes < ahead
                    || (unsent.messages < 2 && unsent.bytes < sent.bytesPerSecond() / SLOW_PER_SECOND)) {
                long now = link.now();
                ByteBuf message = queue.poll(rules, now);
                if (message == null) {
                    break;
                }
                sentAt = now;
                write(message, unsent);
                wrote = true;
            }
        } finally {
            pumping = false;
        }
        return wrote;
    }

    /** A write ends when all of it has been sent once, or when it is given up. */
    private void write(ByteBuf message, Unsent account) {
        int size = message.readableBytes();
        account.messages++;
        account.bytes += size;
        link.channel().write(new DatagramPacket(message, address)).addListener(write -> {
            account.messages--;
            account.bytes -= size;
            sent.add(write.isSuccess() ? size : 0);
            pumpAndFlush();
        });
    }

    private void pumpAndFlush() {
        if (pump()) {
            link.channel().flush();
        }
    }
}
