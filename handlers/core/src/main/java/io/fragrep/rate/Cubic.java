package io.fragrep.rate;

/** The window of a flow that shares a full buffer with others, by the rules of RFC 9438. */
final class Cubic {
    private static final double BETA = 0.7;
    private static final double ALPHA = 3 * (1 - BETA) / (1 + BETA);
    private static final double C = 0.4;

    private long plateauAt;

    Cubic(long now) {
        plateauAt = now;
    }

    /** Returns the window after a loss. */
    double cut(double window, PathFeedback feedback) {
        plateauAt = feedback.nowNanos() + (long) (1e9 * Math.cbrt(window / feedback.datagramSize() * (1 - BETA) / C));
        return window * BETA;
    }

    /** Returns the bytes to add: the slope of the curve, or the step that keeps up with Reno if that is more. */
    double growth(double window, PathFeedback feedback) {
        double seconds = (feedback.nowNanos() - plateauAt) / 1e9;
        double datagrams = Math.max(ALPHA, 3 * C * seconds * seconds * feedback.smoothedRoundTripNanos() / 1e9);
        return Math.min(0.5, datagrams * feedback.datagramSize() / window) * feedback.deliveredBytes();
    }
}
