package io.fragrep.internal.receive;

import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.reassembly.Reassembly;
import org.jspecify.annotations.Nullable;

/** A packet of a flow that is incomplete, or is a whole sub-parcel that waits for the others. */
final class Partial extends Reassembly {
    /** The sub-parcels of one message that have arrived whole. It reserves nothing for those that have not. */
    static final class Parcel {
        final int firstId;
        final int count;
        final int messageLength;
        int present;
        long progressAt;

        Parcel(int firstId, int count, int messageLength) {
            this.firstId = firstId;
            this.count = count;
            this.messageLength = messageLength;
        }
    }

    final InboundFlow flow;
    final int id;

    /** The data bytes in each fragment but the last. */
    final int stride;

    /** Set once this is a verified sub-parcel. */
    @Nullable
    Parcel parcel;

    /** The XOR of all the fragments, if it has come and has not been used. */
    byte @Nullable [] parity;

    /** The length of the message header, once the packet is whole. */
    int headerLength;

    private final Assembler assembler;

    Partial(Assembler assembler, InboundFlow flow, int id, int stride) {
        this.assembler = assembler;
        this.flow = flow;
        this.id = id;
        this.stride = stride;
    }

    /** The sender takes the full bitmap of a parcel's last packet to mean that the whole parcel was delivered. */
    boolean isReportedFull() {
        return parcel != null && id - parcel.firstId != parcel.count - 1;
    }

    @Override
    protected void dropped(Reassembler.Cause cause, long now) {
        assembler.dropped(this, cause, now);
    }

    /** A large parcel on a slow link takes long. It lives while it grows. */
    @Override
    protected boolean outlivesTimeout(long now) {
        return parcel != null && now - parcel.progressAt < assembler.timeoutNanos();
    }
}
