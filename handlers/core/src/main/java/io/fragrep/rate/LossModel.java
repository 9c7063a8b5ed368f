package io.fragrep.rate;

/**
 * The loss that the path has whatever we send, which is its background, and whether the present loss is above that.
 * Amounts are in datagrams. The excess is summed as in Page's CUSUM test, so a small one takes longer to raise the alarm.
 */
final class LossModel {
    /** The circuit breaker (RFC 8084): more loss than a half, and what chance adds, is never taken for background. */
    private static final double LIMIT = 0.56;

    private static final double MAX_BACKGROUND = 0.5;

    /** Less excess than this is not worth slowing down for. */
    private static final double MARGIN = 0.02;

    /** So much excess in each of two round trips needs no statistics. */
    private static final double GROSS_SHARE = 0.25;

    private static final double GROSS_DATAGRAMS = 128;
    private static final double DEVIATIONS = 2.2;
    private static final double MEMORY = 8192;
    private static final double MIN_TRIAL = 32;
    private static final double MAX_TRIAL = 600;

    /** After so long, a slow flow makes do with less evidence. */
    private static final double LONG_TRIAL_SECONDS = 1;

    private double background;
    private double learned;
    private double excess;
    private int excessiveRounds;
    private int grossRounds;
    private Span suspect = new Span();

    double background() {
        return background;
    }

    /** What has been sent since the loss was last usual. */
    Span suspect() {
        return suspect;
    }

    /** Tells whether chance explains the excess, as it does any single loss. */
    boolean isCalm() {
        return excess == 0 || excess < 1.2 * Math.sqrt(suspect.scatter(background));
    }

    /** One bad round trip may be a burst of loss, however bad it is. */
    boolean isAlarmed() {
        boolean gross = grossRounds >= 2 && excess > GROSS_DATAGRAMS;
        return excessiveRounds >= 2 && (gross || excess > DEVIATIONS * Math.sqrt(suspect.scatter(background)));
    }

    /** Takes a round trip. Those of a sender that does not press on teach the background, once they have proved usual. */
    void add(Span round, boolean teaches) {
        double over = (round.loss() - Math.min(LIMIT, background * 1.1 + MARGIN)) * round.datagrams();
        excess = Math.max(0, excess + over);
        excessiveRounds = excess == 0 ? 0 : excessiveRounds + (over > 0 ? 1 : 0);
        grossRounds = over > GROSS_SHARE * round.datagrams() ? grossRounds + 1 : 0;
        suspect.add(round);
        if (excess == 0) {
            if (teaches) {
                learn(suspect);
            }
            suspect = new Span();
        }
    }

    void dismissAlarm() {
        excess = 0;
        excessiveRounds = grossRounds = 0;
        suspect = new Span();
    }

    /** Tells whether part of a round trip lost more than chance explains. With no background, any loss is more. */
    boolean isBeyondChance(Span part, double datagramsInRound) {
        double expected = background * Math.max(part.datagrams(), datagramsInRound);
        return part.loss() * part.datagrams() > expected + DEVIATIONS * Math.sqrt(2 * expected);
    }

    /** Tells whether a trial is long enough to show if the loss of an alarm is still there. No excess at all shows soon. */
    boolean isTold(Span alarm, Span trial) {
        double step = Math.min(alarm.loss() - background, Math.max(0.1, Math.abs(LIMIT - alarm.loss())));
        double variance = Math.max(alarm.scatter(alarm.loss()) / alarm.datagrams(), 0.01);
        double length = (trial.loss() <= background ? 5 : 12) * variance / Math.max(step * step, 1e-9);
        boolean slow = trial.seconds() >= LONG_TRIAL_SECONDS;
        return trial.datagrams() >= Math.max(MIN_TRIAL, Math.min(slow ? length / 4 : length, MAX_TRIAL));
    }

    /** Tells whether a trial lost more than any background, beyond what chance adds to a short one. */
    boolean trips(Span trial) {
        return trial.loss() > Math.max(LIMIT, MAX_BACKGROUND + 0.75 / Math.sqrt(trial.datagrams()));
    }

    /** Tells whether slowing down took most of the excess away. */
    boolean hasFallen(Span alarm, Span trial) {
        return trial.loss() < (alarm.loss() + background) / 2;
    }

    /** Takes loss that the sender did not cause. */
    void learn(Span span) {
        learned = Math.min(learned, MEMORY) + span.datagrams();
        background = Math.min(
                MAX_BACKGROUND,
                background + (span.loss() - background) * span.datagrams() / Math.max(MIN_TRIAL, learned));
    }

    /** Takes a trial. An alarm has put what was known in doubt, so that counts for less than the trial does. */
    void relearn(Span trial) {
        learned = Math.min(learned, trial.datagrams() / 2);
        learn(trial);
    }
}
