package io.fragrep.internal.codec.send;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.Peer;
import io.fragrep.internal.pmtu.SoftLimit;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.pmtu.AdvisedSizeEvent;
import io.fragrep.pmtu.AdvisedSizeEvent.Reason;

/** Turns a peer's soft errors into advice for the application (draft section 6). It recovers while messages flow. */
final class SizeAdvice {
    private final SoftLimit limit;
    private final Peer peer;

    SizeAdvice(Context context, Peer peer) {
        this.limit = new SoftLimit(Ipv6Header.MIN_MTU, Math.max(4, context.settings.maxMessageSize()));
        this.peer = peer;
    }

    void onSoftError(int code, int advised, long now) {
        int before = limit.size();
        limit.shrink(advised, Integer.MAX_VALUE, now);
        if (limit.size() != before) {
            tell(code == PacketTooBig.SOFT_LOST ? Reason.SOFT_ERROR_PACKET_LOST : Reason.SOFT_ERROR_PACKET_FORWARDED);
        }
    }

    /** Takes the steps that are due, and tells whether the size is still limited. */
    boolean recover(long now) {
        if (limit.grow(now)) {
            tell(Reason.RECOVERY);
        }
        return limit.isLimited();
    }

    private void tell(Reason reason) {
        peer.tell(new AdvisedSizeEvent(peer.name(), limit.size(), reason));
    }
}
