package io.fragrep.internal.codec.send;

import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.path.Stamp;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FlowHeader;
import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * One entry of the retransmit cache: a packet's train of fragments, and the state of each. A fragment is unsent, in
 * flight, lost (and so waiting for its repair), or acknowledged.
 */
public final class OutboundPacket {

    final OutboundMessage message;
    final Lane lane;
    final int id;
    final Bitmap acknowledged = new Bitmap();
    final Bitmap lost = new Bitmap();

    /** The packet owns one reference. Small packets share a buffer. */
    ByteBuf buffer;

    int at;
    int length;
    int segment;

    /** For each fragment, the {@link Stamp} of its latest transmission. */
    long[] stamps;

    /** The number of fragments that have been sent at least once, and the most that have been acknowledged. */
    int sent;

    int mostAcknowledged;

    /** The stamp of its first datagram. These rise along a lane. */
    long firstStamp;

    /** The stamp of the newest datagram that had arrived when a report last spoke of this packet. */
    long evidence;

    /** Until this time, a report that lacks an acknowledged fragment may just be an older one. */
    long staleUntil;

    /** Until this time, a report may be about the fragments from before the packet was cut again. */
    long recutUntil;

    /** Once true, a reported Ordinal may be of either cut, so it says nothing about which size crosses the path. */
    boolean recut;

    boolean awaitsRepair;

    /** Whether any of its fragments has been found lost and queued. */
    boolean repaired;

    /** The group whose parity covers it. */
    @Nullable
    ParityGroup group;

    @Nullable
    OutboundPacket previous;

    @Nullable
    OutboundPacket next;

    OutboundPacket(OutboundMessage message, Lane lane, ByteBuf buffer, int at, int stride, long now) {
        this.message = message;
        this.lane = lane;
        this.id = message.firstId + message.packetsBuilt;
        this.buffer = buffer;
        this.at = at;
        length = buffer.writerIndex() - at;
        segment = Math.min(length, stride + FlowHeader.FRAGMENT_OVERHEAD);
        stamps = new long[(length + segment - 1) / segment];
        firstStamp = evidence = staleUntil = recutUntil = now;
    }

    /** Takes a new train in place of the old one. None of its fragments has been sent. */
    void replaceTrain(ByteBuf train, int stride) {
        moveTo(train);
        segment = Math.min(length, stride + FlowHeader.FRAGMENT_OVERHEAD);
        stamps = new long[(length + segment - 1) / segment];
        sent = mostAcknowledged = 0;
        recut = true;
        group = null;
        acknowledged.clear();
        lost.clear();
    }

    void moveTo(ByteBuf train) {
        buffer.release();
        buffer = train;
        at = 0;
        length = train.readableBytes();
    }

    int count() {
        return stamps.length;
    }

    /** Tells whether the receiver may have rebuilt some of it. */
    boolean hasParity() {
        return group != null && group.rowsSent > 0;
    }

    boolean isLastOfMessage() {
        return id - message.firstId == message.packets - 1;
    }

    int sizeOf(int ordinal) {
        return Math.min(segment, length - ordinal * segment);
    }

    int bytesOf(Bitmap fragments) {
        return fragments.size() * segment - (fragments.contains(count() - 1) ? segment - sizeOf(count() - 1) : 0);
    }

    /** Fills a bitmap with the fragments in flight, and returns it. */
    Bitmap inFlight(Bitmap into) {
        return into.clear().addRange(0, sent).removeAll(acknowledged).removeAll(lost);
    }

    boolean isInFlight(int ordinal) {
        return ordinal < sent && !acknowledged.contains(ordinal) && !lost.contains(ordinal);
    }

    /** Takes its fragments out of flight with no blame on the path. They are then due for repair. */
    void recall(Path path, Bitmap scratch) {
        path.forget(bytesOf(inFlight(scratch)), scratch.size());
        lost.addAll(scratch);
    }

    /** Makes sure that nothing more is sent or awaited. */
    void end(Path path, Bitmap scratch) {
        recall(path, scratch);
        lost.clear();
        sent = 0;
        group = null;
    }
}
