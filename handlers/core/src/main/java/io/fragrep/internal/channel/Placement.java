package io.fragrep.internal.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.socket.DuplexChannel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Checks where a codec has been put. */
public final class Placement {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(Placement.class);

    /** Handlers that only watch, delay or drop datagrams, and so belong between the socket and the codec. */
    private static final List<String> HARMLESS = List.of(
            "io.fragrep.internal.channel.Handoff",
            "io.fragrep.filter.",
            "io.fragrep.testkit.",
            "io.netty.handler.logging.",
            "io.netty.handler.pcap.",
            "io.netty.handler.timeout.",
            "io.netty.handler.traffic.");

    private Placement() {}

    /** Returns the error for a codec on a stream, or null. With plain clients all passes through, so it only warns. */
    public static @Nullable IllegalStateException checkChannel(Channel channel, boolean plainClients) {
        if (!(channel instanceof DuplexChannel)) {
            return null;
        }
        String text = "FragrepCodec needs a UDP channel, and this is a "
                + channel.getClass().getSimpleName()
                + ": use Bootstrap with NioDatagramChannel or EpollDatagramChannel, or take the codec out";
        if (plainClients) {
            LOG.warn("{} {}. With plainClients, all passes through unchanged.", channel, text);
        }
        return plainClients ? null : new IllegalStateException(text);
    }

    /** Warns if a handler stands between the socket and a codec with a key, and tells whether one does. */
    public static boolean warnOfHandlerBefore(ChannelHandlerContext ctx) {
        for (Map.Entry<String, ChannelHandler> entry : ctx.pipeline()) {
            ChannelHandler handler = entry.getValue();
            String type = handler.getClass().getName();
            if (handler == ctx.handler()) {
                return false;
            }
            if (!(handler instanceof ChannelInitializer) && HARMLESS.stream().noneMatch(type::startsWith)) {
                LOG.warn(
                        "{} has {} before a FragrepCodec with a key. What that handler writes leaves in clear, and what it"
                                + " reads is not authentic. Add the codec with addFirst, after the other handlers.",
                        ctx.channel(),
                        type);
                return true;
            }
        }
        return false;
    }
}
