package io.fragrep.internal.ip;

/** Estimates a delay from samples that a lost message can only lengthen: it falls at once, and rises slowly. */
final class ShortestDelay {
    private long nanos = -1;

    void sample(long sample) {
        nanos = nanos < 0 || sample < nanos ? sample : nanos + (sample - nanos) / 8;
    }

    /** There must have been a sample. */
    long nanos() {
        return nanos;
    }
}
