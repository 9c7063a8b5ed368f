package io.fragrep.internal.codec.path;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import org.junit.jupiter.api.Test;

class LossRateTest {
    private final LossRate rate = new LossRate();

    @Test
    void burstsAreToldFromSingleLosses() {
        add(200, 4, 100);
        assertThat(rate.recent()).isCloseTo(0.04, within(1e-4));
        assertThat(rate.burstLength()).isCloseTo(4, within(1e-3));
        assertThat(rate.likely()).isBetween(0.04, 0.05);
    }

    @Test
    void oneGapIsNoSignOfALossyPath() {
        add(1, 3, 10);
        assertThat(rate.recent()).isCloseTo(0.3, within(1e-6));
        assertThat(rate.likely()).isZero();
    }

    @Test
    void anOutageIsLossButNothingToPrepareFor() {
        add(5, 500, 1000);
        assertThat(rate.recent()).isCloseTo(0.5, within(1e-6));
        assertThat(rate.likely()).isZero();
    }

    @Test
    void aChangeOfThePathIsFollowedWithinAFewGaps() {
        add(100, 1, 1000);
        add(16, 1, 20);
        assertThat(rate.recent()).isBetween(0.04, 0.051);
        add(40, 0, 20);
        assertThat(rate.likely()).isZero();
    }

    @Test
    void datagramsThatWereOnlyLateAreTakenBack() {
        add(4, 1, 100);
        rate.takeBack(4);
        assertThat(rate.recent()).isZero();
        assertThat(rate.likely()).isZero();
    }

    /** Adds so many runs of datagrams, each with one gap. */
    private void add(int runs, int lost, int total) {
        for (int i = 0; i < runs; i++) {
            LossRate.Sample sample = new LossRate.Sample();
            sample.add(lost, 1, total);
            rate.add(sample);
        }
    }
}
