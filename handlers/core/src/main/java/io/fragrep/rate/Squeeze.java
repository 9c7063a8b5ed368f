package io.fragrep.rate;

/** Notices that drain after drain has only left room that another flow took. */
final class Squeeze {
    private static final int DRAINS = 3;
    private static final double SHRUNK = 0.75;

    private double first;
    private double last;
    private int shrinks;

    /** Takes the window at which a queue has come to stand, and tells whether it has kept on shrinking. */
    boolean add(double window) {
        shrinks = window < last ? shrinks + 1 : 0;
        first = shrinks == 0 ? window : first;
        last = window;
        return shrinks >= DRAINS && window < SHRUNK * first;
    }

    void clear() {
        last = 0;
    }
}
