package io.fragrep.internal.channel;

import io.fragrep.internal.jit.OutOfLine;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import java.lang.invoke.MethodHandle;

/** Calls into the rest of the pipeline, made {@linkplain OutOfLine out of line}. */
@SuppressWarnings({"FieldCanBeFinal", "NonFinalStaticField"}) // Final would let the compiler inline them.
final class Pipeline {
    private static MethodHandle write =
            OutOfLine.method(ChannelHandlerContext.class, "write", ChannelFuture.class, Object.class);
    private static MethodHandle flush =
            OutOfLine.method(ChannelHandlerContext.class, "flush", ChannelHandlerContext.class);
    private static MethodHandle fireRead =
            OutOfLine.method(ChannelHandlerContext.class, "fireChannelRead", ChannelHandlerContext.class, Object.class);

    private Pipeline() {}

    static ChannelFuture write(ChannelHandlerContext ctx, Object message) {
        try {
            return (ChannelFuture) write.invokeExact(ctx, message);
        } catch (Throwable thrown) {
            throw OutOfLine.rethrow(thrown);
        }
    }

    static ChannelHandlerContext flush(ChannelHandlerContext ctx) {
        try {
            return (ChannelHandlerContext) flush.invokeExact(ctx);
        } catch (Throwable thrown) {
            throw OutOfLine.rethrow(thrown);
        }
    }

    static ChannelHandlerContext fireRead(ChannelHandlerContext ctx, Object message) {
        try {
            return (ChannelHandlerContext) fireRead.invokeExact(ctx, message);
        } catch (Throwable thrown) {
            throw OutOfLine.rethrow(thrown);
        }
    }
}
