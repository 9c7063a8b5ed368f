package io.fragrep.internal.channel;

import io.fragrep.internal.pipeline.NettyJars;
import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import org.jspecify.annotations.Nullable;

/**
 * Netty's transports for Linux. Everything is found by name, since their classes need not be on the class path, and
 * what they offer depends on Netty's version.
 */
enum NativeTransport {
    EPOLL("io.netty.channel.epoll.Epoll"),
    IO_URING("io.netty.channel.uring.IoUring");

    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(NativeTransport.class);

    /** Netty has it from 4.1.61. */
    static final boolean HAS_BATCHES = NettyJars.find("io.netty.channel.unix.SegmentedDatagramPacket") != null;

    /** Netty has them from 4.1.76. */
    static final boolean HAS_RAW_OPTIONS = NettyJars.find("io.netty.channel.unix.IntegerUnixChannelOption") != null;

    private final String prefix;

    NativeTransport(String prefix) {
        this.prefix = prefix;
    }

    static @Nullable NativeTransport of(Channel channel) {
        for (NativeTransport transport : values()) {
            if (channel.getClass().getName().equals(transport.prefix + "DatagramChannel")) {
                return transport;
            }
        }
        return null;
    }

    /** Tells whether the kernel has UDP GSO. Any that has io_uring does. */
    boolean canSegment(Channel channel) {
        try {
            return HAS_BATCHES
                    && (this == IO_URING
                            || (Boolean) channel.getClass()
                                    .getMethod("isSegmentedDatagramPacketSupported")
                                    .invoke(null));
        } catch (ReflectiveOperationException unsupported) {
            LOG.debug("{} has no UDP GSO", channel, unsupported);
            return false;
        }
    }

    /** Sets one of the transport's own options, if both Netty and the kernel have it. */
    @SuppressWarnings("unchecked") // The caller knows the option's type.
    <T> void set(Channel channel, String option, T value) {
        try {
            Class<?> options = Class.forName(
                    prefix + "ChannelOption", true, channel.getClass().getClassLoader());
            channel.config()
                    .setOption((ChannelOption<T>) options.getField(option).get(null), value);
        } catch (ReflectiveOperationException | ChannelException unsupported) {
            LOG.debug("{} has no {}", channel, option, unsupported);
        }
    }
}
