package io.fragrep.internal.codec.send;

import io.fragrep.internal.codec.path.Flight;
import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/** One entry of the retransmit cache: the bytes of a packet's train of fragments. */
public final class OutboundPacket extends Flight<OutboundPacket> {
    final OutboundMessage message;

    /** The packet owns one reference. Small packets share a buffer. */
    ByteBuf buffer;

    boolean awaitsRepair;

    /** The group whose parity covers it. */
    @Nullable
    ParityGroup group;

    private int at;

    OutboundPacket(OutboundMessage message, ByteBuf buffer, int at, int stride, long now) {
        super(message.firstId + message.packetsBuilt, buffer.writerIndex() - at, stride, now);
        this.message = message;
        this.buffer = buffer;
        this.at = at;
    }

    void moveTo(ByteBuf train) {
        buffer.release();
        buffer = train;
        at = 0;
    }

    /** Where a fragment lies in the buffer. */
    int indexOf(int ordinal) {
        return at + ordinal * segment;
    }

    @Override
    protected boolean hasParity() {
        return group != null && group.rowsSent > 0;
    }

    /** Tells whether it is its message's last packet, and all of it has been sent. */
    boolean completesMessage() {
        return isSent() && id - message.firstId == message.packets - 1;
    }
}
