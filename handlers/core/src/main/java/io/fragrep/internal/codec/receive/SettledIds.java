package io.fragrep.internal.codec.receive;

import java.util.Arrays;

/**
 * The Identifications of a flow that must not be delivered again: all under the sender's floor, and runs of delivered
 * ones above it. A flow without loss has one run. Identifications wrap, so they are compared by subtraction. That is
 * an order only within half of the circle, so all that a flow keeps must lie in the half that begins at the floor.
 */
final class SettledIds {
    /** Each run as its first Identification and the one past its last, in rising order. */
    private int[] bounds = new int[4];

    private int runs;
    private int floor;

    SettledIds(int floor) {
        this.floor = floor;
    }

    int floor() {
        return floor;
    }

    int runs() {
        return runs;
    }

    int start(int run) {
        return bounds[2 * run];
    }

    int end(int run) {
        return bounds[2 * run + 1];
    }

    /** The last Identification of the half counts as under the floor, since a run that held it would end outside. */
    boolean contains(int id) {
        return id - floor < 0 || id + 1 - floor < 0 || firstOpenFrom(id) != id;
    }

    /** Returns the lowest Identification, not under this one, that is unsettled. */
    int firstOpenFrom(int id) {
        int from = id - floor < 0 ? floor : id;
        int run = firstEndingAfter(from);
        return run < runs && from - start(run) >= 0 ? end(run) : from;
    }

    /** Tells whether a range holds no settled Identification. */
    boolean isOpen(int from, int to) {
        int run = firstEndingAfter(from);
        return from - floor >= 0 && to - floor > 0 && (run == runs || start(run) - to >= 0);
    }

    /** Adds a range that {@link #isOpen}. */
    void add(int from, int to) {
        int run = firstEndingAfter(from);
        boolean joinsBefore = run > 0 && end(run - 1) == from;
        boolean joinsAfter = run < runs && start(run) == to;
        if (joinsBefore) {
            bounds[2 * run - 1] = joinsAfter ? end(run) : to;
            if (joinsAfter) {
                remove(run, 1);
            }
        } else if (joinsAfter) {
            bounds[2 * run] = from;
        } else {
            if (2 * runs == bounds.length) {
                bounds = Arrays.copyOf(bounds, 4 * runs);
            }
            System.arraycopy(bounds, 2 * run, bounds, 2 * run + 2, 2 * (runs - run));
            bounds[2 * run] = from;
            bounds[2 * run + 1] = to;
            runs++;
        }
    }

    void raiseFloor(int id) {
        if (id - floor <= 0) {
            return;
        }
        remove(0, firstEndingAfter(id));
        floor = id;
        if (runs > 0 && start(0) - id < 0) {
            bounds[0] = id;
        }
    }

    private int firstEndingAfter(int id) {
        if (runs == 0 || end(runs - 1) - id <= 0) {
            return runs;
        }
        int from = 0;
        int to = runs - 1;
        while (from < to) {
            int middle = (from + to) >>> 1;
            if (end(middle) - id > 0) {
                to = middle;
            } else {
                from = middle + 1;
            }
        }
        return from;
    }

    private void remove(int run, int count) {
        if (count == 0) {
            return;
        }
        runs -= count;
        System.arraycopy(bounds, 2 * (run + count), bounds, 2 * run, 2 * (runs - run));
        if (bounds.length > 64 && 8 * runs < bounds.length) {
            bounds = Arrays.copyOf(bounds, Math.max(4, 4 * runs));
        }
    }
}
