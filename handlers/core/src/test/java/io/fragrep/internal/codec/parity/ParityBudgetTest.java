package io.fragrep.internal.codec.parity;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class ParityBudgetTest {
    private static final int SIZE = 1000;

    private long now;

    @Test
    void parityIsCappedAtItsShareOfTheData() {
        assertThat(rowsFor1000(new ParityBudget(0.125, now), false)).isEqualTo(125);
        assertThat(rowsFor1000(new ParityBudget(0, now), false)).isZero();
    }

    @Test
    void aFullPathSoonGetsNoneAndGetsItBackWhenItHasRoom() {
        ParityBudget budget = new ParityBudget(0.5, now);
        rowsFor1000(budget, false);
        rowsFor1000(budget, true);
        assertThat(rowsFor1000(budget, true)).isLessThan(10);
        rowsFor1000(budget, false);
        rowsFor1000(budget, false);
        assertThat(rowsFor1000(budget, false)).isBetween(499, 501);
    }

    @Test
    void aPathThatWasFullOfDataAloneKeepsItsShare() {
        ParityBudget budget = new ParityBudget(0.5, now);
        for (int i = 0; i < 1000; i++) {
            send(budget, true);
        }
        assertThat(rowsFor1000(budget, false)).isGreaterThanOrEqualTo(500);
    }

    /** Sends a datagram each millisecond for a second, and asks for a row after each. */
    private int rowsFor1000(ParityBudget budget, boolean full) {
        int rows = 0;
        for (int i = 0; i < 1000; i++) {
            send(budget, full);
            rows += budget.take(1, SIZE);
        }
        return rows;
    }

    private void send(ParityBudget budget, boolean full) {
        now += MILLISECONDS.toNanos(1);
        budget.onData(SIZE, full, MILLISECONDS.toNanos(20), now);
    }
}
