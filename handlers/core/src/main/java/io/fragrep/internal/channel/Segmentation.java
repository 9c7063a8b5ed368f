package io.fragrep.internal.channel;

import io.netty.buffer.ByteBuf;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.Errors;
import io.netty.channel.unix.SegmentedDatagramPacket;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/**
 * Segmented writes (UDP GSO), which hand the kernel a batch of datagrams at once. Netty's classes for them are
 * optional, so use this only for a channel that {@linkplain SocketTuning#takesBatches takes batches}.
 */
final class Segmentation {
    private static final int EIO = 5;
    private static final int EINVAL = 22;
    private static final int EMSGSIZE = 90;

    private Segmentation() {}

    /** Tells whether a failed write means that the route or device cannot segment. */
    static boolean isRefused(Throwable cause) {
        return cause instanceof Errors.NativeIoException e && (e.expectedErr() == -EIO || e.expectedErr() == -EINVAL);
    }

    /** Tells whether a failed write had segments larger than its route's MTU. Older kernels say EINVAL for that. */
    static boolean isTooLarge(Throwable cause) {
        return cause instanceof Errors.NativeIoException e && e.expectedErr() == -EMSGSIZE;
    }

    /** Returns the segment size of a batch that the application wrote, or 0 for any other message. */
    static int segmentSize(Object message) {
        return message instanceof SegmentedDatagramPacket batch ? batch.segmentSize() : 0;
    }

    /** Netty wants one of the two addresses, and ignores the sender. */
    static DatagramPacket batch(
            ByteBuf datagrams, int segment, @Nullable InetSocketAddress recipient, @Nullable InetSocketAddress sender) {
        return new SegmentedDatagramPacket(datagrams, segment, recipient, sender);
    }
}
