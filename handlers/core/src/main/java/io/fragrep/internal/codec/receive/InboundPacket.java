package io.fragrep.internal.codec.receive;

import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.reassembly.Reassembly;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.metrics.FragrepCounter;
import org.jspecify.annotations.Nullable;

/** A packet of a flow that is incomplete, or is whole and waits for the rest of its parcel. */
final class InboundPacket extends Reassembly implements IdList.Entry {
    final Inbound flow;
    final int id;

    /** The data bytes in each fragment but the last. */
    final int stride;

    /** Whose memory it is in. */
    Reassembler memory;

    /** Set once it is whole and verified. */
    @Nullable
    InboundParcel parcel;

    int headerLength;

    InboundPacket(Inbound flow, int id, int stride, Reassembler memory) {
        this.flow = flow;
        this.id = id;
        this.stride = stride;
        this.memory = memory;
    }

    @Override
    public int id() {
        return id;
    }

    /** The sender takes the full bitmap of a parcel's last packet to mean that the whole parcel has arrived. */
    boolean isReportedFull() {
        return parcel != null && id != parcel.endId() - 1;
    }

    /** Reports will show it as missing, and the sender will send it again. */
    @Override
    protected void dropped(Reassembler.Cause cause, long now) {
        boolean evicted = cause == Reassembler.Cause.EVICTION;
        flow.squeezed |= evicted && flow.parcels.covering(id) == null;
        // An evicted packet is resent by the codec, so the application need not send it again.
        int code = evicted ? PacketTooBig.SOFT_FORWARDED : PacketTooBig.SOFT_LOST;
        flow.advise(code, parcel != null ? parcel.messageLength : data().capacity(), now);
        discard(evicted ? FragrepCounter.REASSEMBLIES_EVICTED : FragrepCounter.REASSEMBLIES_TIMED_OUT);
    }

    /** On a slow link a message takes long. It lives while its sender may still repair it, or else while it grows. */
    @Override
    protected boolean outlivesTimeout(long now) {
        long deadline = flow.context.codec.settings.deadlineNanos();
        return flow.isRepaired()
                ? now - flow.lastSeenAt < deadline
                : parcel != null && now - parcel.progressAt < deadline;
    }

    void discard(FragrepCounter why) {
        flow.context.codec.tally.increment(why);
        flow.packets.delete(this);
        if (parcel != null) {
            parcel.present--;
        }
        memory.discard(this);
    }
}
