package io.fragrep.internal.codec.parity;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ParityPolicyTest {
    private static final long ROUND_TRIP = MILLISECONDS.toNanos(20);

    /** The rows are the fewest for which the binomial distribution's tail is under 1 in 200. */
    @ParameterizedTest
    @CsvSource({"43, 0.001, 1", "43, 0.01, 3", "43, 0.05, 7", "43, 0.1, 12", "1, 0.001, 0", "1, 0.05, 1", "1, 0.1, 2"})
    void aPacketGetsTheFewestRowsThatAreEnough(int fragments, double loss, int rows) {
        assertThat(policy(loss, 1).rowsForGroup(1, fragments, 1)).isEqualTo(rows);
    }

    @ParameterizedTest
    @CsvSource({"1, 43, 0.02, 4", "1, 6, 0.05, 2", "7, 1, 0.05, 1", "30, 1, 0.1, 1", "4, 6, 0.02, 3", "1, 43, 0.25, 1"})
    void aboutOneMessageInTwoHundredThenNeedsARoundTrip(int packets, int fragments, double loss, double burst) {
        int rows = policy(loss, burst).rowsForGroup(packets, fragments, 1);
        assertThat(lateShare(packets, fragments, rows, loss, burst)).isLessThan(0.0065);
        // For a group in bursts the policy knows the risk only to within a half.
        assertThat(lateShare(packets, fragments, rows - 1, loss, burst)).isGreaterThan(0.0025);
    }

    @Test
    void aCleanPathAShortOneAndACongestedOneGetNone() {
        assertThat(policy(0, 1).rowsForGroup(1, 43, 1)).isZero();
        assertThat(policy(0.4, 1).rowsForGroup(1, 43, 1)).isZero();
        ParityPolicy shortPath = new ParityPolicy(0.05, 1, MICROSECONDS.toNanos(1900));
        assertThat(shortPath.rowsForGroup(1, 43, 1)).isZero();
        assertThat(shortPath.rowsForRepairs(2, 43, 0, 1)).isZero();
    }

    @Test
    void burstsThatNoRowsCanBridgeGetNone() {
        assertThat(policy(0.1, 100).rowsForGroup(1, 43, 1)).isZero();
    }

    @Test
    void eachPacketOfAParcelIsBetterProtected() {
        assertThat(policy(0.01, 1).rowsForGroup(1, 45, 100)).isEqualTo(5);
    }

    @Test
    void repairsGetRowsOnlyWhereTheyAreOftenNeeded() {
        assertThat(policy(0.05, 1).rowsForRepairs(1, 43, 0, 1)).isEqualTo(2);
        assertThat(policy(0.05, 1).rowsForRepairs(1, 43, 7, 1)).isZero();
    }

    @Test
    void theOddsOfIndependentLossAreBinomial() {
        double atMostOne = Math.pow(0.9, 10) + 10 * 0.1 * Math.pow(0.9, 9);
        assertThat(new LossOdds(0.1, 1, 4).ofMoreThan(1, 10)).isCloseTo(1 - atMostOne, within(1e-12));
    }

    private static ParityPolicy policy(double loss, double burst) {
        return new ParityPolicy(loss, burst, ROUND_TRIP);
    }

    /** Plays groups over a path that loses in bursts, and returns the share of packets that parity leaves incomplete. */
    private static double lateShare(int packets, int fragments, int rows, double loss, double burst) {
        SplittableRandom random = new SplittableRandom(1);
        double stays = burst == 1 ? loss : 1 - 1 / burst;
        double starts = loss * (1 - stays) / (1 - loss);
        int groups = 100_000;
        int late = 0;
        boolean losing = false;
        for (int group = 0; group < groups; group++) {
            int lost = 0;
            long hit = 0;
            for (int i = 0; i < packets * fragments + rows; i++) {
                losing = random.nextDouble() < (losing ? stays : starts);
                lost += losing ? 1 : 0;
                hit |= losing && i < packets * fragments ? 1L << (i / fragments) : 0;
            }
            late += lost > rows ? Long.bitCount(hit) : 0;
        }
        return (double) late / groups / packets;
    }
}
