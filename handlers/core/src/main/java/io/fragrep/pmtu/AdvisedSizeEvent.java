package io.fragrep.pmtu;

import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.wire.IpAddresses;
import java.net.InetSocketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A user event that advises how large the writes to one peer should be. It is advice: a larger write is not refused.
 *
 * <pre>{@code
 * public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
 *     if (event instanceof AdvisedSizeEvent advice) {
 *         batchSizes.put(advice.peer(), advice.size());
 *     }
 * }
 * }</pre>
 */
public final class AdvisedSizeEvent {
    /** What brought the advice. Later releases may add reasons. */
    public enum Reason {
        /** A link on the path is too small, and has dropped a packet. */
        HARD_ERROR,
        /** The path is strained, and has lost a packet, whose data should be sent again. */
        SOFT_ERROR_PACKET_LOST,
        /** The path is strained, but no packet was lost. */
        SOFT_ERROR_PACKET_FORWARDED,
        /** The errors have stopped, and the size has risen. */
        RECOVERY
    }

    private final InetSocketAddress peer;
    private final int size;
    private final Reason reason;

    /** Creates an event for a size of at least 1. */
    public AdvisedSizeEvent(InetSocketAddress peer, int size, Reason reason) {
        this.peer = Objects.requireNonNull(peer, "peer");
        this.size = SettingRange.check("size", size, 1, Integer.MAX_VALUE);
        this.reason = Objects.requireNonNull(reason, "reason");
    }

    /** Returns the destination. From a {@link PathMtuTracker} its port is 0, as the advice holds for all ports. */
    public InetSocketAddress peer() {
        return peer;
    }

    /** Returns the bytes in the largest advisable write: a whole IP packet for a tracker, and a message for a codec. */
    public int size() {
        return size;
    }

    /** Returns what brought the advice. */
    public Reason reason() {
        return reason;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof AdvisedSizeEvent that
                && peer.equals(that.peer)
                && IpAddresses.zoneOf(peer.getAddress()) == IpAddresses.zoneOf(that.peer.getAddress())
                && size == that.size
                && reason == that.reason;
    }

    @Override
    public int hashCode() {
        return Objects.hash(peer, size, reason);
    }

    @Override
    public String toString() {
        return "AdvisedSizeEvent(" + size + " bytes to " + peer + ", " + reason + ")";
    }
}
