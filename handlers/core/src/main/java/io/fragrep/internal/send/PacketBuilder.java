package io.fragrep.internal.send;

import io.fragrep.internal.flow.MessageCrc;
import io.fragrep.internal.flow.ParitySum;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.Octets;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;

/**
 * Builds the trains of a message's packets. This is the sender's one copy of the payload: the same buffer goes to the
 * socket and stays in the cache. Packets of one fragment are built side by side in a shared buffer, so that those
 * flushed together leave in one segmented write.
 */
final class PacketBuilder {
    private static final int MAX_SHARED = 64 * 1024;
    private static final int OVERHEAD = FlowHeader.FRAGMENT_OVERHEAD;

    private final ByteBufAllocator allocator;
    private final TrainPool pool;
    private final long instance;
    private final MessageCrc crc = new MessageCrc();
    private final ParitySum paritySum = new ParitySum();
    private ByteBuf shared = Unpooled.EMPTY_BUFFER;

    PacketBuilder(ByteBufAllocator allocator, TrainPool pool, long instance) {
        this.allocator = allocator;
        this.pool = pool;
        this.instance = instance;
    }

    /**
     * Builds a message's next packet.
     *
     * @param upcoming about how many bytes of small packets will be built before {@link #endBatch}
     */
    SentPacket build(Backlog flow, OutboundMessage message, int stride, long upcoming, long now) {
        int index = message.packetsBuilt;
        int id = message.firstId + index;
        int headerLength = message.headerLength();
        int dataLength = MessageHeader.dataLength(message.size, index);
        int length = Fragmenter.trainLength(Ipv6Header.LENGTH, headerLength + dataLength, stride);
        ByteBuf train = headerLength + dataLength <= stride ? share(length, upcoming) : pool.take(length);
        int at = train.writerIndex();
        ByteBuf payload = message.payload;
        int from = payload.readerIndex() + index * MessageHeader.MAX_DATA;

        long header = FragmentHeader.of(IpProtocol.EXPERIMENT, id, flow.repairable);
        boolean more = index < message.packets - 1;
        if (message.label != MessageHeader.NO_LABEL) {
            header = FragmentHeader.withParcel(header, message.label >> 1, more || (message.label & 1) != 0);
        } else if (message.packets > 1) {
            header = FragmentHeader.withParcel(header, message.parcelId, more);
        }
        byte[] prefix = new byte[headerLength];
        MessageHeader.set(prefix, 0, flow.floor(), message.size, index, message.label);
        Octets.setInt(
                prefix,
                MessageHeader.CRC,
                crc.start(instance, flow.token, id, prefix, 0).finish(payload, from, dataLength));
        Fragmenter.write(train, flow.ipHeader, header, stride, prefix, payload, from, dataLength);
        return new SentPacket(message, id, train, at, length, stride, now);
    }

    /** Builds the parity message of a packet of several fragments. */
    ByteBuf parity(Backlog flow, SentPacket packet) {
        int stride = packet.segment - OVERHEAD;
        paritySum.start(stride);
        paritySum.add(packet.buffer, packet.at + OVERHEAD, packet.length - OVERHEAD, packet.segment);
        ByteBuf message = allocator.ioBuffer(packet.segment);
        ControlMessage.startParity(message, instance, flow.token, packet.id);
        return Icmpv6.seal(paritySum.writeTo(message, stride));
    }

    void endBatch() {
        shared.release();
        shared = Unpooled.EMPTY_BUFFER;
    }

    /** Gives a packet that is going to be kept for long a buffer of its own, so that it pins no shared one. */
    void unshare(SentPacket packet) {
        if (packet.buffer.writerIndex() != packet.length) {
            packet.moveTo(allocator.ioBuffer(packet.length).writeBytes(packet.buffer, packet.at, packet.length));
        }
    }

    /** Cuts a packet again, for a path whose MTU has fallen. Its Identification stays, so it cannot arrive twice. */
    void recut(Backlog flow, SentPacket packet, int stride) {
        ByteBuf whole = allocator.ioBuffer(packet.length);
        try {
            for (int i = 0; i < packet.count(); i++) {
                whole.writeBytes(packet.buffer, packet.at + i * packet.segment + OVERHEAD, packet.sizeOf(i) - OVERHEAD);
            }
            long first = FragmentHeader.read(packet.buffer, packet.at + Ipv6Header.LENGTH);
            int length = whole.readableBytes();
            ByteBuf train = allocator.ioBuffer(Fragmenter.trainLength(Ipv6Header.LENGTH, length, stride));
            Fragmenter.write(
                    train,
                    flow.ipHeader,
                    FragmentHeader.asAtomic(first),
                    stride,
                    Fragmenter.NO_PREFIX,
                    whole,
                    0,
                    length);
            packet.replaceTrain(train, stride);
        } finally {
            whole.release();
        }
    }

    private ByteBuf share(int length, long upcoming) {
        if (shared.writableBytes() < length) {
            endBatch();
            shared = pool.take((int) Math.max(length, Math.min(MAX_SHARED, upcoming)));
        }
        return shared.retain();
    }
}
