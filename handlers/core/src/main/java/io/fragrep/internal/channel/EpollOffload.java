package io.fragrep.internal.channel;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.Errors;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.channel.unix.SegmentedDatagramPacket;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Everything that needs Netty's epoll classes, which are optional. It is loaded only for an epoll channel. */
final class EpollOffload {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(EpollOffload.class);

    // ip(7) and ipv6(7). A dual-stack socket needs both.
    private static final ChannelOption<Integer> IP_MTU_DISCOVER =
            new IntegerUnixChannelOption("IP_MTU_DISCOVER", 0, 10);
    private static final ChannelOption<Integer> IPV6_MTU_DISCOVER =
            new IntegerUnixChannelOption("IPV6_MTU_DISCOVER", 41, 23);

    /** Never fragment, and ignore the kernel's path MTU, which a forged Packet Too Big can lower. */
    private static final int PMTUDISC_PROBE = 3;

    private static final int EIO = 5;
    private static final int EINVAL = 22;
    private static final int EMSGSIZE = 90;

    private final Channel channel;
    private final boolean segmenting;
    private final Map<ChannelOption<Integer>, Integer> replaced = new HashMap<>();

    EpollOffload(Channel channel, boolean offload, boolean largeReads) {
        this.channel = channel;
        segmenting = offload && EpollDatagramChannel.isSegmentedDatagramPacketSupported();
        // With recvmmsg, older Netty glues GRO batches together, and any Netty cuts datagrams at this size.
        channel.config().setOption(EpollChannelOption.MAX_DATAGRAM_PAYLOAD_SIZE, 0);
        try {
            channel.config().setOption(EpollChannelOption.UDP_GRO, offload && largeReads);
        } catch (ChannelException unsupported) {
            LOG.debug("{} has no UDP_GRO", channel, unsupported);
        }
    }

    /** Tells whether a failed write means that the route or device cannot segment. */
    static boolean isRefusalToSegment(Throwable cause) {
        return cause instanceof Errors.NativeIoException e && (e.expectedErr() == -EIO || e.expectedErr() == -EINVAL);
    }

    /** Tells whether a failed write had segments larger than its route's MTU. Older kernels say EINVAL for that. */
    static boolean isTooLargeToSegment(Throwable cause) {
        return cause instanceof Errors.NativeIoException e && e.expectedErr() == -EMSGSIZE;
    }

    /** Returns the segment size of a batch that the application wrote, or 0 for any other message. */
    static int segmentSize(Object message) {
        return message instanceof SegmentedDatagramPacket batch ? batch.segmentSize() : 0;
    }

    static DatagramPacket segmented(ByteBuf datagrams, int segment, InetSocketAddress recipient) {
        return new SegmentedDatagramPacket(datagrams, segment, recipient);
    }

    boolean canSegment() {
        return segmenting;
    }

    /** Tells whether it worked. An IPv4 socket refuses the IPv6 option, and needs none. */
    boolean forbidFragmentation() {
        for (ChannelOption<Integer> option : List.of(IP_MTU_DISCOVER, IPV6_MTU_DISCOVER)) {
            try {
                Integer before = channel.config().getOption(option);
                if (before != null && channel.config().setOption(option, PMTUDISC_PROBE)) {
                    replaced.put(option, before);
                }
            } catch (ChannelException unsupported) {
                LOG.debug("{} has no {}", channel, option, unsupported);
            }
        }
        return !replaced.isEmpty();
    }

    void allowFragmentation() {
        if (channel.isOpen()) {
            replaced.forEach(channel.config()::setOption);
        }
        replaced.clear();
    }
}
