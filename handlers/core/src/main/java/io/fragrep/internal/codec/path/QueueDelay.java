package io.fragrep.internal.codec.path;

/**
 * Splits the time that a round trip spends in queues between the two directions. The two hosts' clocks need not agree,
 * because the way out is compared only with the quickest that it has been.
 */
final class QueueDelay {
    /** Two cheap crystals differ by no more than this. */
    private static final double MAX_DRIFT = 200e-6;

    private boolean known;
    private long leastOneWay;
    private long leastRoundTrip;
    private long updatedAt;

    /** How far drift or a longer route could have raised the least. It rises only as far as round trips bear that out. */
    private double slack;

    private long out;
    private long back;

    /** Takes a datagram's time of arrival less its time of leaving, after its round trip has been added. */
    void add(long oneWay, RoundTrip roundTrip, long now) {
        long both = roundTrip.latest() - roundTrip.least();
        slack = Math.min(
                (double) roundTrip.least(),
                slack + MAX_DRIFT * (now - updatedAt) + Math.max(0, roundTrip.least() - leastRoundTrip));
        // No queue is longer than the whole round trip, so there the receiver's clock has jumped.
        if (!known || oneWay - leastOneWay > roundTrip.latest()) {
            leastOneWay = oneWay;
            slack = 0;
            known = true;
        }
        long rise = Math.max(0, Math.min((long) slack, oneWay - both - leastOneWay));
        slack -= rise;
        leastOneWay = Math.min(oneWay, leastOneWay + rise);
        leastRoundTrip = roundTrip.least();
        updatedAt = now;
        out = oneWay - leastOneWay;
        back = Math.max(0, both - out);
    }

    long out() {
        return out;
    }

    long back() {
        return back;
    }
}
