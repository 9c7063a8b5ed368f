package io.fragrep.internal.codec.send;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.wire.Bitmap;

/** What the sending halves of all a codec's connections share. */
public final class SendContext {
    public final SendMemory memory;
    public final TrainPool pool;

    /** The messages without repair that are on their way into the socket. */
    public int inSocket;

    final Context codec;
    final PacketBuilder builder;

    // For use within one method.
    final Bitmap scratch = new Bitmap();
    final Bitmap otherScratch = new Bitmap();

    public SendContext(Context codec) {
        this.codec = codec;
        memory = new SendMemory(codec.settings);
        pool = new TrainPool(codec.allocator, codec.settings.maxSendMemory() / 2);
        builder = new PacketBuilder(codec, pool);
    }
}
