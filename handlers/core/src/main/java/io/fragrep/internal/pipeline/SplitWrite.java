package io.fragrep.internal.pipeline;

import io.fragrep.internal.count.Tally;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.PromiseCombiner;
import java.util.List;
import java.util.function.Supplier;

/** Writes the packets that one write has become. Its promise succeeds if all of theirs do. */
public final class SplitWrite {
    private SplitWrite() {}

    /** Releases the message. An {@link IllegalArgumentException} from the encoder refuses it, and fails the write. */
    public static void write(
            ChannelHandlerContext ctx,
            Object msg,
            ChannelPromise promise,
            Tally tally,
            Supplier<List<ByteBuf>> encoder) {
        List<ByteBuf> packets;
        try {
            packets = encoder.get();
        } catch (IllegalArgumentException refusal) {
            tally.increment(FragrepCounter.MESSAGES_REFUSED);
            promise.tryFailure(refusal);
            return;
        } finally {
            ReferenceCountUtil.release(msg);
        }
        if (promise.isVoid() || packets.size() == 1) {
            packets.forEach(packet -> ctx.write(packet, promise));
            return;
        }
        PromiseCombiner all = new PromiseCombiner(ctx.executor());
        packets.forEach(packet -> all.add(ctx.write(packet)));
        all.finish(promise);
    }
}
