package io.fragrep.internal.codec.send;

import io.netty.buffer.ByteBuf;
import io.netty.util.concurrent.Promise;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * A message as the application wrote it.
 *
 * @param label the upper layer's {@code Parcel ID << 1 | S}, or {@link MessageHeader#NO_LABEL}
 * @param promise null for a void promise
 */
public record Write(
        InetSocketAddress recipient,
        ByteBuf payload,
        int label,
        @Nullable Promise<Void> promise,
        Writer writer) {
    /** The channel that was written to: the codec's own, or one peer's. */
    public interface Writer {
        /** The unsent bytes over which a peer is backed up. */
        int highWaterMark();

        int lowWaterMark();

        /** Tells whether it writes to one peer alone, and so has a writability of its own. */
        boolean isForOnePeer();

        void onEvent(Object event);
    }

    @Override
    public String toString() {
        return payload.readableBytes() + " bytes";
    }
}
