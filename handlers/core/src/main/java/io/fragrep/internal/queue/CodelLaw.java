package io.fragrep.internal.queue;

/**
 * Decides which packets of a queue carry a signal of congestion, as CoDel does (RFC 8289). A queue is bad only if no
 * packet has crossed it quickly for a whole interval. Signals then come ever closer together until one does.
 */
public final class CodelLaw {
    private enum State {
        SHORT,
        LONG,
        SIGNALLING
    }

    /** A queue that comes back within so many intervals has the same cause as the last. */
    private static final int MEMORY_INTERVALS = 16;

    private long target;
    private long interval;

    private State state = State.SHORT;
    private long longSince;
    private long nextSignal;
    private long count;
    private long countAtStart;

    /** Times are nanoseconds. */
    public CodelLaw(long target, long interval) {
        retune(target, interval);
    }

    public void retune(long newTarget, long newInterval) {
        target = newTarget;
        interval = newInterval;
    }

    /**
     * Tells whether the packet that now leaves the queue must be dropped or marked.
     *
     * @param last whether none waits behind it. On a slow link, one packet can take longer than the target.
     */
    public boolean signals(long waited, boolean last, long now) {
        if (waited < target || last) {
            state = State.SHORT;
        } else if (state == State.SHORT) {
            state = State.LONG;
            longSince = now;
        } else if (state == State.LONG && now - longSince >= interval) {
            state = State.SIGNALLING;
            long needed = count - countAtStart;
            count = countAtStart = needed > 1 && now - nextSignal < MEMORY_INTERVALS * interval ? needed : 1;
            nextSignal = now + spacing();
            return true;
        } else if (state == State.SIGNALLING && now - nextSignal >= 0) {
            count++;
            nextSignal += spacing();
            return true;
        }
        return false;
    }

    /** Notes that the queue has emptied in some other way. */
    public void onEmpty() {
        state = State.SHORT;
    }

    private long spacing() {
        return (long) (interval / Math.sqrt((double) count));
    }
}
