package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.SECONDS;

/**
 * How long a fragment that has been overtaken gets before it counts as lost, after RFC 8985 section 6.2. It is zero on
 * a path that keeps order, and widens to the lateness that is measured. It delays every repair, so it is halved again
 * once nothing has needed its second half for a while.
 */
final class ReorderWindow {
    private static final long MIN_QUIET = SECONDS.toNanos(1);

    /** So many losses that waited in vain outweigh the chance of a needless repair. */
    private static final int QUIET_LOSSES = 16;

    private long width;
    private long widthBefore;
    private long widenedAt;
    private long neededAt;
    private int lossesSinceNeeded;

    /** If a repair's quick answer set the width, how quick it was; and else 0. */
    private long quickAnswer;

    long width(RoundTrip roundTrip, long now) {
        if (width == 0) {
            return 0;
        }
        long quiet = lossesSinceNeeded < QUIET_LOSSES
                ? Math.max(MIN_QUIET, 16 * roundTrip.smoothed())
                : roundTrip.smoothed() + width;
        if (quickAnswer > 0 && quickAnswer >= roundTrip.tooSoon()) {
            // The path can answer that quickly after all. Its first round trips were held up by a queue or a cold peer.
            width = quickAnswer = 0;
        } else if (now - neededAt > quiet) {
            width /= 2;
            restartQuiet(now);
        }
        return width;
    }

    /** A fragment did not come in the time that it was given. */
    void onLost() {
        lossesSinceNeeded = Math.min(QUIET_LOSSES, lossesSinceNeeded + 1);
    }

    /** A fragment arrived after a newer one, {@code lateness} after its turn. */
    void onLateArrival(long lateness, RoundTrip roundTrip, long now) {
        cover(lateness, 0, roundTrip, now);
    }

    /** A fragment was reported so soon after its repair that the original must have arrived. */
    void onNeedlessRepair(long repairedAt, RoundTrip roundTrip, long now) {
        long waited = width > 0 && repairedAt - widenedAt < 0 ? widthBefore : width;
        long answer = Stamp.age(repairedAt, now);
        cover(waited + answer, answer, roundTrip, now);
    }

    private void cover(long lateness, long answer, RoundTrip roundTrip, long now) {
        long needed = lateness + lateness / 4;
        if (needed > width / 2) {
            restartQuiet(now);
        }
        if (needed > width) {
            widthBefore = width;
            widenedAt = now;
            width = Math.min(needed, 2 * roundTrip.timeout());
            quickAnswer = answer;
        }
    }

    private void restartQuiet(long now) {
        neededAt = now;
        lossesSinceNeeded = 0;
    }
}
