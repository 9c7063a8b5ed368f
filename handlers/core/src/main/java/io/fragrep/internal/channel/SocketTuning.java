package io.fragrep.internal.channel;

import io.fragrep.internal.codec.common.CodecSettings;
import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.socket.DatagramChannel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * Sets a channel up for large datagrams, so that the user needs no socket options, and says what it turned out to support.
 */
final class SocketTuning {
    private static final InternalLogger LOG = InternalLoggerFactory.getInstance(SocketTuning.class);

    /** The most that one read can bring, with GRO or without. */
    private static final int READ_BUFFER = 65_536;

    /** Netty counts each datagram of a GRO batch, so this is a dozen batches. */
    private static final int NATIVE_READS_FOR_EACH_WAKE_UP = 512;

    /** NIO holds a whole read buffer for each datagram until the last has been read, so this is 1 MiB. */
    private static final int OTHER_READS_FOR_EACH_WAKE_UP = 16;

    private static final int SOCKET_BUFFER = 4 << 20;
    private static final int JUMBO_FRAME = 9000;
    private static final int ETHERNET = 1500;

    private final Channel channel;
    private final boolean socket;
    private final @Nullable NativeTransport transport;
    private final boolean segmenting;
    private final DontFragment dontFragment;
    private final InterfaceMtu interfaceMtu = new InterfaceMtu();
    private final int chosenMaxMtu;

    SocketTuning(Channel channel, CodecSettings settings) {
        this(channel, settings.offload(), settings.maxMtu());
        // Plain clients rely on the kernel to fragment what is sent to them.
        if (socket && !settings.plainClients()) {
            dontFragment.set();
        }
    }

    /** Leaves the kernel free to fragment. A {@code maxMtu} of 0 is the default. */
    SocketTuning(Channel channel, boolean offload, int maxMtu) {
        this.channel = channel;
        chosenMaxMtu = maxMtu;
        socket = channel instanceof DatagramChannel && channel.isOpen();
        transport = socket ? NativeTransport.of(channel) : null;
        segmenting = offload && transport != null && transport.canSegment(channel);
        dontFragment = new DontFragment(channel);
        if (!socket) {
            return;
        }
        boolean largeReads =
                enlargeReads(channel, transport != null ? NATIVE_READS_FOR_EACH_WAKE_UP : OTHER_READS_FOR_EACH_WAKE_UP);
        enlarge(channel, ChannelOption.SO_RCVBUF);
        enlarge(channel, ChannelOption.SO_SNDBUF);
        if (transport != null) {
            // With recvmmsg, older Netty glues GRO batches together, and any Netty cuts datagrams at this size.
            transport.set(channel, "MAX_DATAGRAM_PAYLOAD_SIZE", 0);
            transport.set(channel, "UDP_GRO", offload && largeReads);
        }
    }

    /** Tells whether the application could write a batch of its own to the channel. */
    boolean takesBatches() {
        return transport != null && NativeTransport.HAS_BATCHES;
    }

    /** Tells whether our own writes are to be segmented. */
    boolean canSegment() {
        return segmenting;
    }

    /** Netty's io_uring gives the kernel an empty address for a missing one, which an IPv4 socket refuses. */
    boolean batchesNeedARecipient() {
        return transport == NativeTransport.IO_URING;
    }

    /**
     * Where the kernel may fragment a probe, an answer proves little, so the search stops at Ethernet's size. That
     * includes NIO, whose option need not cover the IPv4 traffic of a dual-stack socket.
     */
    int maxMtu() {
        if (chosenMaxMtu != 0) {
            return chosenMaxMtu;
        }
        return !socket || (transport != null && dontFragment.isSet()) ? JUMBO_FRAME : ETHERNET;
    }

    /** Tells whether the kernel would cut a probe up instead of refusing it, as far as that can be known. */
    boolean wouldFragment(InetSocketAddress recipient, int payload) {
        return socket && !dontFragment.isSet() && !interfaceMtu.fits(recipient, payload);
    }

    /** Returns about how much data the socket's receive buffer holds, or 0 if there is no socket. */
    int receiveBuffer() {
        Integer size = socket ? channel.config().getOption(ChannelOption.SO_RCVBUF) : null;
        // Linux doubles the size for its bookkeeping (socket(7)). The JDK halves it again, and Netty does not.
        return size == null ? 0 : transport != null ? size / 2 : size;
    }

    /** Undoes what would harm plain UDP on this channel. */
    void restore() {
        dontFragment.clear();
    }

    /**
     * Tells whether reads are large enough for GRO. A channel that has read before keeps its old buffer size; then GRO
     * stays off, and peers find that size as they would any other MTU.
     */
    @SuppressWarnings("deprecation") // The handle is the only place where Netty shows the size in force.
    private static boolean enlargeReads(Channel channel, int readsForEachWakeUp) {
        channel.config()
                .setRecvByteBufAllocator(
                        new FixedRecvByteBufAllocator(READ_BUFFER).maxMessagesPerRead(readsForEachWakeUp));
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
