package io.fragrep.internal.codec.send;

import io.fragrep.internal.wire.MessageHeader;
import io.netty.buffer.ByteBuf;
import io.netty.util.concurrent.Promise;
import org.jspecify.annotations.Nullable;

/**
 * A message as the application wrote it.
 *
 * @param label the upper layer's {@code Parcel ID << 1 | S}, or {@link MessageHeader#NO_LABEL}
 * @param promise null for a void promise
 */
public record Write(ByteBuf payload, int label, @Nullable Promise<Void> promise) {}
