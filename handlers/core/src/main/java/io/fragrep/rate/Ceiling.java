package io.fragrep.rate;

/**
 * The pace above which the path drops datagrams and shows no queue first, as a policer or a tiny buffer does. It rises
 * slowly at first, since the limit is probably still there, and then ever faster until it is gone.
 */
final class Ceiling {
    /** In each such time, or each round trip if that is longer, it gains half a datagram for that time. */
    private static final double TICK = 0.1;

    /** It speeds up when it is so far past the limit, or so many ticks have gone by. */
    private static final double PAST = 1.1;

    private static final double PATIENCE = 12;

    /** It then gains a share of itself in each round trip, and that share grows. */
    private static final double FIRST_BOOST = 0.005;

    private static final double LOOSE_BOOST = 0.03;
    private static final double MAX_BOOST = 0.25;
    private static final double SPEED_UP = 1.5;

    /** A short round trip with fewer datagrams than this is less of a sign that the limit has gone. */
    private static final double FULL_ROUND = 32;

    private static final double GONE = 16;

    private double bytesPerSecond = Double.POSITIVE_INFINITY;
    private double limit;
    private double ticks;
    private double boost;

    boolean isSet() {
        return bytesPerSecond != Double.POSITIVE_INFINITY;
    }

    double bytesPerSecond() {
        return bytesPerSecond;
    }

    void set(double rate) {
        bytesPerSecond = limit = rate;
        ticks = 0;
        boost = 0;
    }

    /** Sets it where it is not expected to stay. */
    void setLoosely(double rate) {
        set(rate);
        ticks = PATIENCE;
        boost = LOOSE_BOOST;
    }

    void clear() {
        set(Double.POSITIVE_INFINITY);
    }

    /** Raises it after a round trip with no sign of the limit. All flows add alike, so that their rates meet. */
    void raise(Span round, PathModel path) {
        double seconds = round.seconds();
        double weight = Math.min(1, Math.max(round.datagrams() / FULL_ROUND, seconds / TICK / 2));
        double tick = Math.max(TICK, path.base() / 1e9);
        ticks += seconds / tick;
        boost = bytesPerSecond > PAST * limit || ticks > PATIENCE
                ? Math.min(MAX_BOOST, Math.max(FIRST_BOOST, boost * Math.pow(SPEED_UP, weight)))
                : 0;
        bytesPerSecond += weight * boost * bytesPerSecond + path.datagram() / 2.0 / tick * seconds / tick;
        bytesPerSecond = bytesPerSecond > GONE * limit ? Double.POSITIVE_INFINITY : bytesPerSecond;
    }
}
