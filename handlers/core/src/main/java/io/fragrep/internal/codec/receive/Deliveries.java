package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Puts whole messages in their peers' inboxes: as they come, or in order if that was asked for. The inboxes take turns
 * to be read, and share one memory so that an unread one holds up no other.
 */
public final class Deliveries {
    /** Plain clients can't be slowed down, so they get about what a socket's buffer would hold. */
    private static final long MAX_PLAIN = 4 << 20;

    /** The inboxes with something to read, by the codec's own channel and by readers of their own. */
    private final ArrayDeque<Inbox> shared = new ArrayDeque<>();

    private final ArrayDeque<Inbox> separate = new ArrayDeque<>();

    private final Inbox plain = new Inbox(new Party(this, false));
    private final Consumer<Delivery> releaseHeld = this::releaseHeld;
    private final Context codec;
    private final long half;
    private long heldBytes;
    private long unreadBytes;

    private int flowsWithUnread;

    Deliveries(Context codec) {
        this.codec = codec;
        half = codec.settings.maxReassemblyMemory() / 2;
        plain.open = true;
    }

    /** Lets an inbox be read, by a reader of its own or else by the codec's channel. */
    public void open(Inbox inbox, Inbox.@Nullable Reader reader) {
        inbox.reader = reader;
        inbox.open = true;
        offer(inbox);
    }

    /** Gives an inbox a turn, if it has something that is wanted. */
    public void offer(Inbox inbox) {
        if (inbox.open
                && !inbox.awaitsTurn
                && !inbox.isEmpty()
                && (inbox.reader == null || inbox.reader.wantsMessage())) {
            inbox.awaitsTurn = true;
            (inbox.reader == null ? shared : separate).add(inbox);
        }
    }

    /** Returns the inbox whose turn it is. The argument tells whether the codec's own channel wants a message. */
    public @Nullable Inbox next(boolean sharedIsWanted) {
        for (Inbox inbox = separate.peek(); inbox != null; inbox = separate.peek()) {
            if (!inbox.isEmpty() && Objects.requireNonNull(inbox.reader).wantsMessage()) {
                return inbox;
            }
            separate.remove().awaitsTurn = false;
        }
        return sharedIsWanted ? shared.peek() : null;
    }

    /** Takes an inbox's next message, of which there must be one. */
    public Delivery take(Inbox inbox) {
        Delivery delivery = inbox.messages.remove();
        ArrayDeque<Inbox> turns = inbox.reader == null ? shared : separate;
        if (turns.peek() == inbox) {
            turns.remove().awaitsTurn = false;
            offer(inbox);
        }
        unreadBytes -= delivery.cost;
        inbox.party.unreadBytes -= delivery.cost;
        if (delivery.flow == null) {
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
        if (plain.party.unreadBytes > Math.min(MAX_PLAIN, half / 2)) {
            codec.tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
            return;
        }
        ByteBuf copy = codec.allocator.buffer(datagram.readableBytes()).writeBytes(datagram);
        release(new Delivery(copy, copy.capacity(), sender, MessageHeader.NO_LABEL, null, 0));
    }

    /** The memory of the messages that the application could take now. */
    long unreadBytes() {
        return unreadBytes;
    }

    /** The bytes that a flow may have in flight. The other half of the memory is for what is on its way. */
    int room(Inbound flow) {
        long share = Math.floorDiv(half - unreadBytes - 1, Math.max(1, flowsWithUnread)) + 1;
        return isBehind(flow.inbox()) ? (int) Math.min(Credit.NO_LIMIT, Math.max(0, share)) : Credit.NO_LIMIT;
    }

    /** Tells whether a flow has its part of the memory unread. The last quarter is kept for peers that are being read. */
    boolean isOverShare(Inbound flow) {
        return unreadBytes > half + half / 2 && flow.inbox().reader != null && isBehind(flow.inbox());
    }

    /** The most that may be reserved for a flow's parcels. Peers that are not being read get half the memory in all. */
    long maxReservation(Inbound flow) {
        Inbox.Reader reader = flow.inbox().reader;
        return reader != null && (!reader.wantsMessage() || isBehind(flow.inbox()))
                ? half - unreadBytes
                : Long.MAX_VALUE;
    }

    private boolean isBehind(Inbox inbox) {
        return inbox.reader == null
                ? unreadBytes > 0
                : !inbox.isEmpty() || (inbox.party.isKey && inbox.party.unreadBytes > half / 2);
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
        Inbox inbox = delivery.flow == null ? plain : delivery.flow.inbox();
        inbox.party.unreadBytes += delivery.cost;
        inbox.messages.add(delivery);
        offer(inbox);
    }
}
