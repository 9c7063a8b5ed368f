package io.fragrep.internal.codec.send;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.erasure.ReedSolomon;
import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.ParityHeader;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;

/**
 * Builds the trains of a message's packets. This is the sender's one copy of the payload: the same buffer goes to the
 * socket and stays in the cache. Packets of one fragment are built side by side in a shared buffer, so that those
 * flushed together leave in one segmented write.
 */
public final class PacketBuilder {
    private static final int MAX_SHARED = 64 * 1024;
    private static final int OVERHEAD = FlowHeader.FRAGMENT_OVERHEAD;

    public final TrainPool pool;

    private final Context codec;
    private ByteBuf shared = Unpooled.EMPTY_BUFFER;

    public PacketBuilder(Context codec) {
        this.codec = codec;
        pool = new TrainPool(codec.allocator, codec.settings.maxSendMemory() / 2);
    }

    /** Builds a message's next packet. */
    OutboundPacket build(Backlog backlog, OutboundMessage message, long now) {
        Path path = backlog.path;
        int index = message.packetsBuilt;
        int id = message.firstId + index;
        int label = message.write.label();
        MessageHeader header = new MessageHeader(backlog.floor(), message.size, index, label, message.isParcel());
        byte[] prefix = new byte[header.length()];
        ByteBuffer fields = ByteBuffer.wrap(prefix);
        header.write(fields);
        ByteBuf payload = message.payload;
        int from = payload.readerIndex() + index * MessageHeader.MAX_DATA;
        int crc = codec.crc
                .start(path.peer.source(), path.token, id, fields.getInt(0))
                .add(prefix, MessageHeader.FLOOR)
                .finish(payload, from, header.dataLength());
        fields.putInt(MessageHeader.CRC, crc);

        long atomic = FragmentHeader.of(IpProtocol.EXPERIMENT, id, path.answers);
        boolean more = index < message.packets - 1;
        if (label != MessageHeader.NO_LABEL) {
            atomic = FragmentHeader.withParcel(atomic, label >> 1, more || (label & 1) != 0);
        } else if (message.isParcel()) {
            atomic = FragmentHeader.withParcel(atomic, message.parcelId, more);
        }
        int stride = path.stride();
        int length = Fragmenter.trainLength(Ipv6Header.LENGTH, prefix.length + header.dataLength(), stride);
        ByteBuf train = length <= OVERHEAD + stride ? share(length, backlog, message.lane) : pool.take(length);
        int at = train.writerIndex();
        Fragmenter.write(train, backlog.ipHeader, atomic, stride, prefix, payload, from, header.dataLength());
        return new OutboundPacket(message, train, at, stride, now);
    }

    /** Builds a group's next rows of parity, back to back. */
    ByteBuf parity(ParityGroup group, int count, Path path) {
        ReedSolomon code = codec.erasureCode;
        code.start(group.allFragments(), group.size);
        int piece = 0;
        for (OutboundPacket packet : group.packets) {
            for (int i = 0; i < group.fragments; i++) {
                code.putPiece(piece++, packet.buffer, packet.indexOf(i) + OVERHEAD, packet.sizeOf(i) - OVERHEAD);
            }
        }
        int fragments = path.inFlight.hasReceipts() ? group.fragments : ParityHeader.UNSTATED;
        ByteBuf out = codec.allocator.ioBuffer(count * group.datagramSize());
        for (int row = group.rowsSent; row < group.rowsSent + count; row++) {
            new ParityHeader(group.packets.get(0).id, group.packets.size(), fragments, row, group.size)
                    .write(out, path.peer.source(), path.token);
            code.writeRow(row, out);
        }
        return fragments == ParityHeader.UNSTATED ? Icmpv6.seal(out) : out;
    }

    void endBatch() {
        shared.release();
        shared = Unpooled.EMPTY_BUFFER;
    }

    /** Gives a packet that is going to be kept for long a buffer of its own, so that it pins no shared one. */
    void unshare(OutboundPacket packet) {
        if (packet.buffer.writerIndex() != packet.length) {
            packet.moveTo(codec.allocator
                    .ioBuffer(packet.length)
                    .writeBytes(packet.buffer, packet.indexOf(0), packet.length));
        }
    }

    /** Cuts a packet again, for a path whose MTU has fallen. Its Identification stays, so it cannot arrive twice. */
    void recut(OutboundPacket packet, Backlog backlog, long now) {
        int stride = backlog.path.stride();
        ByteBuf whole = codec.allocator.ioBuffer(packet.length);
        try {
            for (int i = 0; i < packet.count(); i++) {
                whole.writeBytes(packet.buffer, packet.indexOf(i) + OVERHEAD, packet.sizeOf(i) - OVERHEAD);
            }
            long atomic =
                    FragmentHeader.asAtomic(FragmentHeader.read(packet.buffer, packet.indexOf(0) + Ipv6Header.LENGTH));
            int length = whole.readableBytes();
            ByteBuf train = codec.allocator.ioBuffer(Fragmenter.trainLength(Ipv6Header.LENGTH, length, stride));
            Fragmenter.write(train, backlog.ipHeader, atomic, stride, Fragmenter.NO_PREFIX, whole, 0, length);
            packet.moveTo(train);
            packet.cutAgain(train.readableBytes(), backlog.path, now);
            packet.group = null;
        } finally {
            whole.release();
        }
    }

    /** A new shared buffer is as large as what is likely to be built in this turn. */
    private ByteBuf share(int length, Backlog backlog, Lane lane) {
        if (shared.writableBytes() < length) {
            endBatch();
            long queued = backlog.queuedBytes() + (long) (OVERHEAD + MessageHeader.MAX_LENGTH) * lane.queue.size();
            long inLane = (long) (OVERHEAD + backlog.path.stride()) * (lane.queue.size() - 1) + length;
            long upcoming = Math.min(Math.min(queued, inLane), Math.min(MAX_SHARED, backlog.path.allowance()) + length);
            shared = pool.take((int) Math.max(length, Math.min(MAX_SHARED, upcoming)));
        }
        return shared.retain();
    }
}
