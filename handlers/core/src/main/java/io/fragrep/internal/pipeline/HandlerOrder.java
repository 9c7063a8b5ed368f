package io.fragrep.internal.pipeline;

import io.netty.channel.ChannelHandlerContext;
import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;
import java.util.List;

/** Checks the order of the handlers that depend on one another. In a wrong one they would fail only under loss. */
public final class HandlerOrder {
    /** A handler's place, counted from the network. */
    @Retention(RetentionPolicy.RUNTIME)
    @Target(ElementType.TYPE)
    public @interface Place {
        int value();
    }

    private HandlerOrder() {}

    /** Raises an exception in the pipeline and closes the channel, if the order is wrong. */
    public static void check(ChannelHandlerContext ctx) {
        List<? extends Class<?>> found = ctx.pipeline().toMap().values().stream()
                .map(Object::getClass)
                .filter(type -> type.isAnnotationPresent(Place.class))
                .toList();
        List<Integer> places = found.stream()
                .map(type -> type.getAnnotation(Place.class).value())
                .toList();
        if (!places.equals(places.stream().sorted().toList()) && ctx.channel().isOpen()) {
            // If handlerAdded threw, Netty would remove this one handler and let the channel run without it.
            // From the head of the pipeline, a ChannelInitializer would keep the exception from the application.
            ctx.fireExceptionCaught(new IllegalStateException("wrong handler order "
                    + found.stream().map(Class::getSimpleName).toList()
                    + "; the right one is addLast(responder, encoder, decoder, emitter): "
                    + "FragrepResponder, FragmentEncoder, ReassemblyDecoder, PtbSoftErrorEmitter, "
                    + "all after any IpOverUdpCodec"));
            ctx.close();
        }
    }
}
