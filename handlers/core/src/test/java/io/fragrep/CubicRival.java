package io.fragrep;

import io.fragrep.rate.PathFeedback;
import io.fragrep.rate.RateController;

/** A flow that fills any buffer until it loses a datagram, as TCP CUBIC does (RFC 9438). */
final class CubicRival implements RateController {
    private double window = 10;
    private double threshold = Double.POSITIVE_INFINITY;
    private double plateau;
    private double reno;
    private long cutAt;
    private long roundTrip;
    private int datagram = 1232;

    @Override
    public long windowBytes() {
        return (long) (window * datagram);
    }

    @Override
    public long bytesPerSecond() {
        return roundTrip == 0 ? Long.MAX_VALUE : (long) (2e9 * windowBytes() / roundTrip);
    }

    @Override
    public long burstBytes() {
        return 8L * datagram;
    }

    @Override
    public void onFeedback(PathFeedback feedback) {
        datagram = feedback.datagramSize();
        roundTrip = feedback.smoothedRoundTripNanos();
        double delivered = (double) feedback.deliveredBytes() / datagram;
        if (feedback.lostBytes() > 0 && (plateau == 0 || feedback.newestSentAtNanos() - cutAt > 0)) {
            plateau = window;
            window = threshold = reno = Math.max(2, 0.7 * window);
            cutAt = feedback.nowNanos();
        } else if (window < threshold) {
            window += delivered;
        } else {
            double time = (feedback.nowNanos() - cutAt) / 1e9 - Math.cbrt(plateau * 0.3 / 0.4);
            reno += 0.53 * delivered / window;
            window = Math.min(window + delivered / 2, Math.max(reno, plateau + 0.4 * time * time * time));
        }
    }
}
