package io.fragrep.internal.send;

import io.fragrep.internal.wire.MessageHeader;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.util.concurrent.Promise;
import org.jspecify.annotations.Nullable;

/** One message from its write until the peer confirms it or it is given up. */
final class OutboundMessage {
    /** Roughly the heap that a message costs, so that empty ones fill a queue too. */
    static final int OVERHEAD = 256;

    final Promise<Void> promise;
    final int size;
    final int label;
    final int packets;
    final int firstId;

    /** Released once its last packet is built. */
    ByteBuf payload;

    /** While unsent, when it has waited too long; then the deadline, which starts again with each of its packets. */
    long expiresAt;

    int packetsBuilt;
    int parcelId;

    @Nullable
    OutboundMessage next;

    @Nullable
    SentPacket firstPacket;

    /** Only for a message that is not repaired, once it is being sent. */
    @Nullable
    Handover handover;

    OutboundMessage(ByteBuf payload, int label, Promise<Void> promise, int firstId, long expiresAt) {
        this.payload = payload;
        this.size = payload.readableBytes();
        this.label = label;
        this.promise = promise;
        this.packets = MessageHeader.packetCount(size);
        this.firstId = firstId;
        this.expiresAt = expiresAt;
    }

    int headerLength() {
        return MessageHeader.headerLength(packets > 1, label != MessageHeader.NO_LABEL);
    }

    /** The payload bytes that are in no packet yet. */
    int unbuiltBytes() {
        return packetsBuilt == packets ? 0 : size - packetsBuilt * MessageHeader.MAX_DATA;
    }

    void releasePayload() {
        payload.release();
        payload = Unpooled.EMPTY_BUFFER;
    }
}
