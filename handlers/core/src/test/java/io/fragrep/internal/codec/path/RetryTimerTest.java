package io.fragrep.internal.codec.path;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RetryTimerTest {
    private static final long MILLI = 1_000_000;

    private final RoundTrip roundTrip = new RoundTrip();
    private final RetryTimer timer = new RetryTimer(roundTrip, 0);

    @ParameterizedTest
    @ValueSource(ints = {Stamp.FIRST, Stamp.REPAIR})
    void aStreamThatDrawsNoReportIsLateHoweverLongItGoesOn(int kind) {
        long end = 10 * roundTrip.timeout();
        for (long now = MILLI; now <= end; now += MILLI) {
            timer.stamp(kind, now);
        }

        assertThat(timer.due()).isLessThan(3 * roundTrip.timeout());
    }

    @Test
    void parityAfterTheLastReportDoesNotMakeTheNextMessageLate() {
        timer.stampExtra(MILLI);
        long later = 10 * roundTrip.timeout();

        timer.stamp(Stamp.FIRST, later);

        assertThat(timer.due()).isGreaterThanOrEqualTo(later + roundTrip.timeout() - MILLI);
    }
}
