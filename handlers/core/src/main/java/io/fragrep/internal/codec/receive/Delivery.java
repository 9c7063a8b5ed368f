package io.fragrep.internal.codec.receive;

import io.fragrep.internal.wire.MessageHeader;
import io.netty.buffer.ByteBuf;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** A whole, verified message on its way to the application, or a datagram from a plain client. */
public final class Delivery {
    /** Roughly the heap around one message, so that empty ones fill a queue too. */
    private static final int OVERHEAD = 512;

    public final ByteBuf content;
    public final InetSocketAddress sender;

    /** The upper layer's {@code Parcel ID << 1 | S}, or {@link MessageHeader#NO_LABEL}. */
    public final int label;

    /** The memory that it holds, which may be well over its length. */
    final int cost;

    final @Nullable Inbound flow;
    final int firstId;

    // While it is held for the sake of order.
    long releaseAt;
    boolean released;

    Delivery(ByteBuf content, int buffers, InetSocketAddress sender, int label, @Nullable Inbound flow, int firstId) {
        this.content = content;
        this.cost = buffers + OVERHEAD;
        this.sender = sender;
        this.label = label;
        this.flow = flow;
        this.firstId = firstId;
    }

    public boolean isPlain() {
        return flow == null;
    }
}
