package io.fragrep.internal.codec.seal;

import io.fragrep.internal.noise.Aead;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import org.jspecify.annotations.Nullable;

/**
 * Seals and opens single datagrams. The IPv6 header travels as twelve octets, which saves just what the seal adds:
 *
 * <pre>
 * | Reply (1 bit) | Kind (3) | the rest of the header's first word (28) | Token (64) |
 * </pre>
 *
 * Kind stands for the Next Header. The Token is the low half of the destination address, or in a reply of the source.
 * The other address is fe80::, since with a key it is the session that names the connection.
 */
final class DataCipher {
    private static final int SHORT_HEADER = 12;
    private static final int SAVED = Ipv6Header.LENGTH - SHORT_HEADER;
    private static final int REPLY = 1 << 31;
    private static final int REST = (1 << 28) - 1;
    private static final int[] NEXT_HEADERS = {IpProtocol.FRAGMENT, IpProtocol.PARITY, IpProtocol.ICMPV6};
    private static final byte[] NOTHING = {};

    private final Aead aead;
    private final ByteBufAllocator allocator;

    // The JDK's cipher is fastest on arrays. They grow to the largest datagram.
    private ByteBuf plain = Unpooled.wrappedBuffer(new byte[Ipv6Header.LENGTH]);
    private byte[] sealed = new byte[Ipv6Header.LENGTH];

    DataCipher(Aead aead, ByteBufAllocator allocator) {
        this.allocator = allocator;
        this.aead = aead;
    }

    /** Seals each of a run's datagrams. It is then as long as it was. */
    void seal(Session session, Outbox.Run run) {
        ByteBuf out = allocator.ioBuffer(run.length());
        try {
            for (int offset = 0; offset < run.length(); offset += run.segment) {
                seal(session, run.buffer(), run.at() + offset, Math.min(run.segment, run.length() - offset), out);
            }
            run.replaceWithSealed(out.retain());
        } finally {
            out.release();
        }
    }

    private void seal(Session session, ByteBuf datagram, int at, int length, ByteBuf out) {
        reserve(length);
        long source = datagram.getLong(at + Ipv6Header.SOURCE + Long.BYTES);
        boolean reply = source != 0;
        int kind = kindOf(Ipv6Header.nextHeader(datagram, at));
        plain.setInt(0, (reply ? REPLY : 0) | kind << 28 | (datagram.getInt(at) & REST));
        plain.setLong(4, reply ? source : datagram.getLong(at + Ipv6Header.DESTINATION + Long.BYTES));
        datagram.getBytes(at + Ipv6Header.LENGTH, plain.array(), SHORT_HEADER, length - Ipv6Header.LENGTH);
        sealPlain(session, length - SAVED, out);
    }

    /** Returns a datagram that holds nothing. */
    ByteBuf keepalive(Session session) {
        ByteBuf out = allocator.ioBuffer(SealedFormat.DATA_OVERHEAD);
        sealPlain(session, 0, out);
        return out;
    }

    /**
     * Returns null unless a datagram is authentic. Otherwise returns a buffer that is good until the next call: the
     * datagram as the engine reads it, or no bytes for a keepalive.
     */
    @Nullable
    ByteBuf open(Session session, int counter, ByteBuf datagram) {
        int length = datagram.readableBytes();
        reserve(length);
        int sealedLength = length - SealedFormat.DATA_HEADER;
        datagram.getBytes(datagram.readerIndex() + SealedFormat.DATA_HEADER, sealed, 0, sealedLength);
        if (!aead.open(session.keys().receiving(), counter, NOTHING, sealed, sealedLength, plain.array(), SAVED)) {
            return null;
        }
        if (length < Ipv6Header.LENGTH) {
            return plain.setIndex(0, length - SealedFormat.DATA_OVERHEAD);
        }
        int word = plain.getInt(SAVED);
        long token = plain.getLong(SAVED + 4);
        int kind = word >> 28 & 7;
        boolean reply = (word & REPLY) != 0;
        int nextHeader = kind < NEXT_HEADERS.length ? NEXT_HEADERS[kind] : IpProtocol.NO_NEXT_HEADER;
        FlowHeader.write(plain.clear(), nextHeader, reply ? token : 0, reply ? 0 : token);
        return plain.setInt(0, 6 << 28 | (word & REST))
                .setShort(Ipv6Header.PAYLOAD_LENGTH, length - Ipv6Header.LENGTH)
                .writerIndex(length);
    }

    private void sealPlain(Session session, int length, ByteBuf out) {
        int counter = session.nextCounter();
        aead.seal(session.keys().sending(), counter, NOTHING, plain.array(), length, sealed, 0);
        out.writeInt(SealedFormat.DATA)
                .writeInt(session.terms.peerIndex())
                .writeInt(counter)
                .writeBytes(sealed, 0, length + Aead.TAG_LENGTH);
    }

    private void reserve(int length) {
        if (length > sealed.length) {
            sealed = new byte[Integer.highestOneBit(length - 1) << 1];
            plain = Unpooled.wrappedBuffer(new byte[sealed.length]);
        }
    }

    private static int kindOf(int nextHeader) {
        int kind = 0;
        while (NEXT_HEADERS[kind] != nextHeader) {
            kind++;
        }
        return kind;
    }
}
