package io.fragrep.internal.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.nio.NioChannelOption;
import io.netty.channel.socket.nio.NioDatagramChannel;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.net.SocketOption;
import java.util.ArrayList;
import java.util.List;

/** Forbids the kernel to fragment a socket's datagrams, where the transport has a way, and can allow it again. */
final class DontFragment {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(DontFragment.class);

    /** Never fragment, and ignore the kernel's path MTU, which a forged Packet Too Big can lower. */
    private static final int PMTUDISC_PROBE = 3;

    private final Channel channel;
    private final List<Runnable> undo = new ArrayList<>();

    DontFragment(Channel channel) {
        this.channel = channel;
    }

    void set() {
        if (channel instanceof NioDatagramChannel) {
            setOnNio();
        } else if (NativeTransport.of(channel) != null && NativeTransport.HAS_RAW_OPTIONS) {
            // ip(7) and ipv6(7). A dual-stack socket needs both. An IPv4 socket refuses the second, and needs none.
            replace(RawOption.of("IP_MTU_DISCOVER", 0, 10), PMTUDISC_PROBE);
            replace(RawOption.of("IPV6_MTU_DISCOVER", 41, 23), PMTUDISC_PROBE);
        }
    }

    boolean isSet() {
        return !undo.isEmpty();
    }

    void clear() {
        if (channel.isOpen()) {
            undo.forEach(Runnable::run);
        }
        undo.clear();
    }

    @SuppressWarnings("unchecked") // The JDK declares it so.
    private void setOnNio() {
        try {
            Object option = Class.forName("jdk.net.ExtendedSocketOptions")
                    .getField("IP_DONTFRAGMENT")
                    .get(null);
            replace(NioChannelOption.of((SocketOption<Boolean>) option), true);
        } catch (ReflectiveOperationException beforeJava19) {
            LOG.debug("{} has no IP_DONTFRAGMENT", channel, beforeJava19);
        }
    }

    private <T> void replace(ChannelOption<T> option, T value) {
        try {
            T before = channel.config().getOption(option);
            if (before != null && channel.config().setOption(option, value)) {
                undo.add(() -> channel.config().setOption(option, before));
            }
        } catch (ChannelException unsupported) {
            LOG.debug("{} has no {}", channel, option, unsupported);
        }
    }

    /** A class of its own, so that Netty's optional one is loaded only when it is known to be there. */
    private static final class RawOption {
        static ChannelOption<Integer> of(String name, int level, int number) {
            return new IntegerUnixChannelOption(name, level, number);
        }
    }
}
