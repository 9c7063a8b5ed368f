package io.fragrep.peer;

import io.fragrep.metrics.PathStatus;
import io.netty.channel.Channel;
import java.net.InetSocketAddress;
import java.util.Optional;

/**
 * The channel of one peer, which a {@link PeerMultiplexHandler} makes. It reads and writes {@code ByteBuf}s, one message
 * each, and has its own pipeline, attributes, writability and {@code autoRead}.
 *
 * <p>Its user events are {@code PeerEvent}s when the peer is lost and appears again, {@code PeerMovedEvent}s,
 * {@code MessageGivenUpEvent}s and {@code AdvisedSizeEvent}s. Do not implement this interface: later releases may add methods.
 */
public interface PeerChannel extends Channel {
    /** Why a peer's channel has closed. Later releases may add reasons. */
    enum CloseReason {
        /** This end has closed it, or has closed its parent. */
        CLOSED_HERE,
        /** The peer has closed it, or has closed its whole channel. */
        CLOSED_BY_PEER,
        /** The peer no longer has the connection: it has restarted, or had given up waiting for us. */
        RESET,
        /** The peer has not answered for the timeout. */
        TIMED_OUT,
        /** One of the ends is at its {@code maxPeers}. */
        NO_ROOM,
        /** Its key was withdrawn from the ring. */
        KEY_WITHDRAWN
    }

    /** Returns where the peer is now, or was last. */
    @Override
    InetSocketAddress remoteAddress();

    /** Returns the name of the peer's key, if the codec has a {@code KeyRing}. */
    Optional<String> keyName();

    /**
     * Returns what is known of the path to the peer, until the channel closes.
     *
     * @throws IllegalStateException unless it is called on the channel's event loop
     */
    Optional<PathStatus> pathStatus();

    /** Returns why the channel has closed, or nothing while it is open. */
    Optional<CloseReason> closeReason();
}
