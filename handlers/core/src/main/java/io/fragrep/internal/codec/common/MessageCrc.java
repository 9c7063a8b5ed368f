package io.fragrep.internal.codec.common;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;

/**
 * The integrity check that the draft demands where a path may cross IPv4. It also covers the flow and the
 * Identification, so damage to those cannot deliver a message twice.
 */
public final class MessageCrc {
    private final CRC32C crc = new CRC32C();
    private final byte[] prefix = new byte[24];
    private final ByteBuffer fields = ByteBuffer.wrap(prefix);

    /** Starts with the low halves of both addresses, the Identification, and the message header's first word. */
    public MessageCrc start(long source, long destination, int identification, int firstWord) {
        fields.putLong(0, source)
                .putLong(8, destination)
                .putInt(16, identification)
                .putInt(20, firstWord);
        crc.reset();
        return add(prefix, 0);
    }

    public MessageCrc add(byte[] bytes, int from) {
        crc.update(bytes, from, bytes.length - from);
        return this;
    }

    /** Adds the rest of the packet, and returns the result. */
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
