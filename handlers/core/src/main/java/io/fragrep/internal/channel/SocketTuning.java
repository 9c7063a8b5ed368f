package io.fragrep.internal.channel;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.pipeline.NettyJars;
import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.socket.DatagramChannel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import org.jspecify.annotations.Nullable;

/**
 * Sets a channel up for the codec, so that the user needs no socket options, and says what it turned out to support.
 */
final class SocketTuning {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(SocketTuning.class);

    /** The most that one read can bring, with GRO or without. */
    private static final int READ_BUFFER = 65_536;

    /** Netty counts each datagram of a GRO batch, so this is a dozen batches. */
    private static final int DATAGRAMS_FOR_EACH_WAKE_UP = 512;

    private static final int SOCKET_BUFFER = 4 << 20;
    private static final int JUMBO_FRAME = 9000;
    private static final int ETHERNET = 1500;

    private final @Nullable EpollOffload epoll;
    private final int maxMtu;

    SocketTuning(Channel channel, CodecSettings settings) {
        boolean socket = channel instanceof DatagramChannel && channel.isOpen();
        boolean largeReads = socket && enlargeReads(channel);
        if (socket) {
            enlarge(channel, ChannelOption.SO_RCVBUF);
            enlarge(channel, ChannelOption.SO_SNDBUF);
        }
        // By name, since the epoll classes need not be on the class path.
        boolean isEpoll = channel.getClass().getName().equals("io.netty.channel.epoll.EpollDatagramChannel");
        epoll = socket && isEpoll && NettyJars.hasNumberedOptions()
                ? new EpollOffload(channel, settings.offload(), largeReads)
                : null;
        // Plain clients rely on the kernel to fragment what is sent to them.
        boolean probesAreTrue = !socket || (epoll != null && !settings.plainClients() && epoll.forbidFragmentation());
        maxMtu = settings.maxMtu() != 0 ? settings.maxMtu() : probesAreTrue ? JUMBO_FRAME : ETHERNET;
    }

    @Nullable
    EpollOffload epoll() {
        return epoll;
    }

    /** Where the kernel may fragment a probe, an answer proves nothing, so the search stops at Ethernet's size. */
    int maxMtu() {
        return maxMtu;
    }

    /** Undoes what would harm plain UDP on this channel. */
    void restore() {
        if (epoll != null) {
            epoll.allowFragmentation();
        }
    }

    /**
     * Tells whether reads are large enough for GRO. A channel that has read before keeps its old buffer size; then GRO
     * stays off, and peers find that size as they would any other MTU.
     */
    @SuppressWarnings("deprecation") // The handle is the only place where Netty shows the size in force.
    private static boolean enlargeReads(Channel channel) {
        channel.config()
                .setRecvByteBufAllocator(
                        new FixedRecvByteBufAllocator(READ_BUFFER).maxMessagesPerRead(DATAGRAMS_FOR_EACH_WAKE_UP));
        return channel.unsafe().recvBufAllocHandle().guess() >= READ_BUFFER;
    }

    /** Linux cuts a request down to its limit. BSD and macOS refuse it, so ask for less. */
    private static void enlarge(Channel channel, ChannelOption<Integer> option) {
        for (int size = SOCKET_BUFFER; size >= READ_BUFFER; size /= 2) {
            try {
                Integer present = channel.config().getOption(option);
                if (present == null || present < size) {
                    channel.config().setOption(option, size);
                }
                return;
            } catch (ChannelException refused) {
                LOG.debug("{} refused {} = {}", channel, option, size, refused);
            }
        }
    }
}
