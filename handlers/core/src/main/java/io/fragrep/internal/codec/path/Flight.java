package io.fragrep.internal.codec.path;

import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FlowHeader;
import org.jspecify.annotations.Nullable;

/**
 * One packet's train of fragments on a path, and the state of each. A fragment is unsent, in flight, lost (and so waiting
 * for its repair), or acknowledged. {@link InFlight} keeps that state, and a subclass adds the bytes.
 */
public abstract class Flight<T extends Flight<T>> {
    /** Flights in order of Identification, which is also the order in which they were first sent. */
    public static class Line<T extends Flight<T>> {
        public @Nullable T oldest;
        public @Nullable T newest;

        public void append(T flight) {
            flight.previous = newest;
            if (newest == null) {
                oldest = flight;
            } else {
                newest.next = flight;
            }
            newest = flight;
        }

        /** Unlinks a flight. It keeps its own {@code next}, so that a walk can go on from it. */
        void remove(T flight) {
            if (flight.previous == null) {
                oldest = flight.next;
            } else {
                flight.previous.next = flight.next;
            }
            if (flight.next == null) {
                newest = flight.previous;
            } else {
                flight.next.previous = flight.previous;
            }
            flight.previous = null;
        }
    }

    public final int id;
    public final Bitmap lost = new Bitmap();
    public @Nullable T previous;
    public @Nullable T next;
    public int length;
    public int segment;

    /** Whether any of its fragments has been found lost and queued. */
    public boolean repaired;

    /** The number of fragments that have been sent at least once, and the most that have been acknowledged. */
    public int sent;

    int mostAcknowledged;
    final Bitmap acknowledged = new Bitmap();

    /** For each fragment, the {@link Stamp} of its latest transmission. */
    long[] stamps;

    /** The stamp of its first datagram. These rise along a line. */
    long firstStamp;

    /** The stamp of the newest datagram that had arrived when a report last spoke of this packet. */
    long evidence;

    /** Until this time, a report that lacks an acknowledged fragment may just be an older one. */
    long staleUntil;

    /** Until this time, a report may be about the fragments from before the packet was cut again. */
    long recutUntil;

    /** Once true, a reported Ordinal may be of either cut, so it says nothing about which size crosses the path. */
    boolean recut;

    protected Flight(int id, int length, int stride, long now) {
        this.id = id;
        cut(length, stride);
        firstStamp = evidence = staleUntil = recutUntil = now;
    }

    /** Tells whether the receiver may have rebuilt some of it. */
    protected abstract boolean hasParity();

    /** Starts a train that is not in flight anew, for a path whose MTU has fallen. If all had been sent, all is lost. */
    public void cutAgain(int newLength, Path path, long now) {
        boolean wasSent = isSent();
        cut(newLength, path.stride());
        sent = wasSent ? count() : 0;
        lost.clear().addRange(0, sent);
        acknowledged.clear();
        mostAcknowledged = 0;
        recut = true;
        recutUntil = now + path.roundTrip.tooSoon();
    }

    public int count() {
        return stamps.length;
    }

    /** Tells whether each fragment has been sent at least once. */
    public boolean isSent() {
        return sent == count();
    }

    public int sizeOf(int ordinal) {
        return Math.min(segment, length - ordinal * segment);
    }

    /** Returns the fragment in flight that left last, or -1. */
    public int newestInFlight() {
        int newest = -1;
        for (int i = 0; i < sent; i++) {
            newest = isInFlight(i) && (newest < 0 || stamps[i] - stamps[newest] > 0) ? i : newest;
        }
        return newest;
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

    private void cut(int newLength, int stride) {
        length = newLength;
        segment = Math.min(length, stride + FlowHeader.FRAGMENT_OVERHEAD);
        stamps = new long[(length + segment - 1) / segment];
    }
}
