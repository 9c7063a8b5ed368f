package io.fragrep.internal.pipeline;

import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;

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
        List<Class<?>> found = new ArrayList<>();
        for (Map.Entry<String, ChannelHandler> entry : ctx.pipeline()) {
            Class<?> type = entry.getValue().getClass();
            if (type.isAnnotationPresent(Place.class)) {
                found.add(type);
            }
        }
        List<Class<?>> sorted = new ArrayList<>(found);
        sorted.sort(
                Comparator.comparingInt(type -> type.getAnnotation(Place.class).value()));
        if (!found.equals(sorted) && ctx.channel().isOpen()) {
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
