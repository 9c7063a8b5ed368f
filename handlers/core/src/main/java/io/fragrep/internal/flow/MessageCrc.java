package io.fragrep.internal.flow;

import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.Octets;
import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;

/**
 * The integrity check that the draft demands where a path may cross IPv4. It also covers the flow and the
 * Identification, so damage to those cannot deliver a message twice.
 */
public final class MessageCrc {
    private static final int HEADER_AT = 20;

    private final CRC32C crc = new CRC32C();
    private final byte[] prefix = new byte[HEADER_AT + MessageHeader.MAX_LENGTH];

    /** Starts with the low halves of both addresses, the Identification, and the message header less its CRC field. */
    public MessageCrc start(long source, long destination, int identification, byte[] header, int at) {
        int rest = MessageHeader.headerLength(header, at) - MessageHeader.FLOOR;
        Octets.setLong(prefix, 0, source);
        Octets.setLong(prefix, 8, destination);
        Octets.setInt(prefix, 16, identification);
        System.arraycopy(header, at, prefix, HEADER_AT, MessageHeader.CRC);
        System.arraycopy(header, at + MessageHeader.FLOOR, prefix, HEADER_AT + MessageHeader.CRC, rest);
        crc.reset();
        crc.update(prefix, 0, HEADER_AT + MessageHeader.CRC + rest);
        return this;
    }

    /** Adds the packet's data, and returns the result. */
    public int finish(ByteBuf data, int at, int length) {
        if (length > 0 && data.nioBufferCount() == 1) {
            crc.update(data.nioBuffer(at, length));
        } else if (length > 0) {
            for (ByteBuffer part : data.nioBuffers(at, length)) {
                crc.update(part);
            }
        }
        return (int) crc.getValue();
    }
}
