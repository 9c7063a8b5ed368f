package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.wire.Credit;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.function.Consumer;

/** Whole messages until the application takes them: as they come, or in order if that was asked for. */
public final class Deliveries {
    /** Plain clients can't be slowed down, so they get about what a socket's buffer would hold. */
    private static final long MAX_PLAIN = 4 << 20;

    private final ArrayDeque<Delivery> ready = new ArrayDeque<>();
    private final Consumer<Delivery> releaseHeld = this::releaseHeld;
    private final Context codec;
    private final long half;
    private long heldBytes;
    private long unreadBytes;
    private long plainBytes;
    private int flowsWithUnread;

    Deliveries(Context codec) {
        this.codec = codec;
        half = codec.settings.maxReassemblyMemory() / 2;
    }

    public boolean isEmpty() {
        return ready.isEmpty();
    }

    /** Takes the next message, of which there must be one. */
    public Delivery take() {
        Delivery delivery = ready.remove();
        unreadBytes -= delivery.cost;
        if (delivery.flow == null) {
            plainBytes -= delivery.cost;
            codec.tally.increment(FragrepCounter.PLAIN_DATAGRAMS);
        } else {
            delivery.flow.onRead(delivery.cost);
            flowsWithUnread -= delivery.flow.unreadBytes == 0 ? 1 : 0;
            codec.tally.increment(FragrepCounter.MESSAGES_DELIVERED);
            codec.tally.add(FragrepCounter.BYTES_DELIVERED, delivery.content.readableBytes());
        }
        return delivery;
    }

    /** Queues a copy of a plain client's datagram, since the codec has made the receive buffers large. */
    public void addPlain(ByteBuf datagram, InetSocketAddress sender) {
        if (plainBytes > Math.min(MAX_PLAIN, half / 2)) {
            codec.tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
            return;
        }
        Delivery delivery =
                new Delivery(codec.allocator.buffer(datagram.readableBytes()).writeBytes(datagram), sender);
        plainBytes += delivery.cost;
        release(delivery);
    }

    /** The memory of the messages that the application could take now. */
    long unreadBytes() {
        return unreadBytes;
    }

    /** The bytes that each sender may have in flight. The other half of the memory is for what is on its way. */
    int room() {
        long share = Math.floorDiv(half - unreadBytes - 1, Math.max(1, flowsWithUnread)) + 1;
        return unreadBytes == 0 ? Credit.NO_LIMIT : (int) Math.min(Credit.NO_LIMIT, Math.max(0, share));
    }

    /** Takes a message whose Identifications have just been settled. */
    void add(Inbound flow, Delivery delivery, long now) {
        if (!codec.settings.inOrder()) {
            release(delivery);
            return;
        }
        if (flow.inOrder == null) {
            flow.inOrder = new InOrderQueue(flow.settled.floor());
        }
        InOrderQueue queue = flow.inOrder;
        if (queue.isLate(delivery)) {
            codec.tally.increment(FragrepCounter.MESSAGES_DELIVERED_LATE);
            release(delivery);
        } else {
            heldBytes += delivery.cost;
            queue.hold(delivery, now + codec.settings.inOrderWaitNanos());
        }
        queue.release(flow.settled, releaseHeld);
        while (heldBytes > half && !queue.isEmpty()) {
            queue.skip(flow.settled, releaseHeld);
        }
    }

    /** Releases what waited for messages that the sender has given up. */
    void onFloorRaised(Inbound flow) {
        if (flow.inOrder != null) {
            flow.inOrder.release(flow.settled, releaseHeld);
        }
    }

    /** Releases what has waited long enough, or all that is held. */
    void releaseDue(Inbound flow, boolean all, long now) {
        InOrderQueue queue = flow.inOrder;
        while (queue != null && !queue.isEmpty() && (all || now - queue.nextRelease() >= 0)) {
            queue.skip(flow.settled, releaseHeld);
        }
    }

    private void releaseHeld(Delivery delivery) {
        heldBytes -= delivery.cost;
        release(delivery);
    }

    private void release(Delivery delivery) {
        unreadBytes += delivery.cost;
        if (delivery.flow != null) {
            flowsWithUnread += delivery.flow.unreadBytes == 0 ? 1 : 0;
            delivery.flow.unreadBytes += delivery.cost;
        }
        ready.add(delivery);
    }
}
