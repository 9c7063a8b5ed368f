package io.fragrep.internal.codec.send;

import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.MessageHeader;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import org.jspecify.annotations.Nullable;

/** One message from its write until the peer confirms it or it is given up. */
final class OutboundMessage implements Outbox.Follower {
    /** Roughly the heap that a message costs, so that empty ones fill a queue too. */
    static final int OVERHEAD = 256;

    final Write write;
    final Lane lane;
    final int size;
    final int packets;
    final int firstId;

    /** Whether it was written while the channel was writable. */
    final boolean invited;

    /** Released once its last packet is built. */
    ByteBuf payload;

    /** When it was written, and then when more of it was last built or reported. Its time limits count from there. */
    long since;

    int packetsBuilt;
    int parcelId;

    @Nullable
    OutboundPacket firstPacket;

    /** The fragments that have been sent once, and those sent again since a packet of it last arrived whole. */
    int fragmentsSent;

    int resentInVain;

    /** While its repairs get nowhere, it rests between them: for this long, and until when. */
    long restNanos;

    long restsUntil;

    // Its writes to the socket.
    private final Backlog backlog;
    private int openWrites;
    private boolean allWritten;
    private boolean abandoned;
    private @Nullable Throwable failure;

    OutboundMessage(Backlog backlog, Write write, int firstId, boolean invited, long now) {
        this.backlog = backlog;
        this.write = write;
        this.payload = write.payload();
        this.size = payload.readableBytes();
        this.packets = MessageHeader.packetCount(size);
        this.firstId = firstId;
        this.invited = invited;
        this.since = restsUntil = now;
        this.lane = backlog.laneFor(size + headerLength(), isParcel());
    }

    boolean isParcel() {
        return packets > 1;
    }

    int headerLength() {
        return MessageHeader.length(isParcel(), write.label() != MessageHeader.NO_LABEL);
    }

    /** The payload bytes that are in no packet yet. */
    int unbuiltBytes() {
        return packetsBuilt == packets ? 0 : size - packetsBuilt * MessageHeader.MAX_DATA;
    }

    boolean isResting(long now) {
        return restNanos > 0 && now - restsUntil < 0;
    }

    void releasePayload() {
        payload.release();
        payload = Unpooled.EMPTY_BUFFER;
    }

    /** Follows what was last put in the outbox into the socket. */
    void follow(Outbox outbox, boolean last) {
        openWrites++;
        allWritten = last;
        outbox.follow(this);
    }

    @Override
    public void onWritten(@Nullable Throwable cause, boolean closed) {
        abandoned |= closed;
        failure = failure == null ? cause : failure;
        if (--openWrites == 0 && allWritten) {
            backlog.onWritten(this, failure, abandoned);
        }
    }
}
