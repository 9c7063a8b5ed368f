package io.fragrep.internal.codec.receive;

import io.fragrep.internal.wire.MessageHeader;
import java.util.List;

/** A message of several packets that is arriving, or any that its sender has asked to send. */
final class InboundParcel implements IdList.Entry {
    enum State {
        /** Its packets are kept only while the shared memory has room. */
        LOOSE,
        WAITING,
        /** Memory is reserved for all of it. */
        ADMITTED
    }

    final Inbound flow;
    final int firstId;
    final int count;
    final int messageLength;
    State state = State.LOOSE;

    /** Its packets that are whole, and when the latest came. */
    int present;

    long progressAt;

    /** Its place in the queue for admission. */
    long turn;

    long serial;

    InboundParcel(Inbound flow, int firstId, int messageLength) {
        this.flow = flow;
        this.firstId = firstId;
        this.messageLength = messageLength;
        count = MessageHeader.packetCount(messageLength);
    }

    @Override
    public int id() {
        return firstId;
    }

    @Override
    public int endId() {
        return firstId + count;
    }

    List<InboundPacket> packets() {
        return flow.packets.range(firstId, endId());
    }
}
