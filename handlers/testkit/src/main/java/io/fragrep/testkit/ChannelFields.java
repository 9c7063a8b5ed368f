package io.fragrep.testkit;

import io.netty.channel.AbstractChannel;
import io.netty.channel.Channel;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.lang.reflect.Field;
import java.lang.reflect.InaccessibleObjectException;
import java.net.SocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * Sets what an {@code EmbeddedChannel} says of itself. The user makes the channel, so no method can be overridden, and
 * Netty has no setters: these are its private fields. Where a module hides them, they stay as they are.
 */
final class ChannelFields {
    private static final @Nullable Field LOCAL = find(AbstractChannel.class, "localAddress");
    private static final @Nullable Field REMOTE = find(AbstractChannel.class, "remoteAddress");
    private static final @Nullable Field METADATA = find(EmbeddedChannel.class, "metadata");

    private ChannelFields() {}

    static void setLocalAddress(Channel channel, SocketAddress address) {
        // Most tests never ask for it, so a failure is worth no warning.
        set(LOCAL, channel, address);
    }

    /** Also keeps a later {@code disconnect()} from being turned into a {@code close()}. */
    static void setConnected(Channel channel, SocketAddress peer) {
        boolean shown = set(REMOTE, channel, peer);
        boolean canDisconnect = channel.metadata().hasDisconnect() || set(METADATA, channel, new ChannelMetadata(true));
        if (!shown || !canDisconnect) {
            InternalLoggerFactory.getInstance(ChannelFields.class)
                    .warn("An EmbeddedChannel cannot fully act as a connected socket unless Java runs with"
                            + " --add-opens io.netty.transport/io.netty.channel=io.fragrep.testkit"
                            + " --add-opens io.netty.transport/io.netty.channel.embedded=io.fragrep.testkit");
        }
    }

    static void setDisconnected(Channel channel) {
        set(REMOTE, channel, null);
    }

    private static boolean set(@Nullable Field field, Channel channel, @Nullable Object value) {
        if (field == null) {
            return false;
        }
        try {
            field.set(channel, value);
            return true;
        } catch (IllegalAccessException forbidden) {
            return false;
        }
    }

    private static @Nullable Field find(Class<?> owner, String name) {
        try {
            Field field = owner.getDeclaredField(name);
            field.setAccessible(true);
            return field;
        } catch (NoSuchFieldException | InaccessibleObjectException hidden) {
            return null;
        }
    }
}
