package io.fragrep.internal.codec.receive;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.wire.Receipt;
import org.junit.jupiter.api.Test;

/** A datagram arrives each millisecond. A receipt is: newest, count, arrival, held, gaps. */
class ArrivalsTest {
    /** The host's clock wraps round during each test. */
    private long now = Long.MAX_VALUE - 1_500_000;

    private final Arrivals arrivals = new Arrivals(now);

    @Test
    void atFirstThereIsNothing() {
        assertThat(after()).isEqualTo(Receipt.NONE);
    }

    @Test
    void numbersInTurnLeaveNoGap() {
        assertThat(after(0, 1, 2)).isEqualTo(new Receipt(2, 3, 3000, 0, 0));
    }

    @Test
    void aRunOfLossesIsOneGapEvenAtTheStart() {
        assertThat(after(2)).isEqualTo(new Receipt(2, 1, 1000, 0, 1));
        assertThat(after(3, 50, 52)).isEqualTo(new Receipt(52, 4, 4000, 0, 3));
    }

    @Test
    void aLateDatagramIsCountedButIsNotTheNewest() {
        assertThat(after(0, 2, 1)).isEqualTo(new Receipt(2, 3, 2000, 1000, 1));
        assertThat(after(3)).isEqualTo(new Receipt(3, 4, 4000, 0, 1));
    }

    @Test
    void aDuplicateThatFollowsItsOriginalIsIgnored() {
        assertThat(after(0, 1, 1, 1)).isEqualTo(new Receipt(1, 2, 2000, 2000, 0));
    }

    @Test
    void aLaterDuplicateIsTakenForALateDatagram() {
        assertThat(after(0, 1, 2, 0)).isEqualTo(new Receipt(2, 4, 3000, 1000, 0));
    }

    @Test
    void aDamagedNumberIsForgottenAfterTwoInTurn() {
        assertThat(after(0, 0x4_0001, 2).newest()).isEqualTo(0x4_0001);
        assertThat(after(3)).isEqualTo(new Receipt(3, 4, 4000, 0, 1));
        assertThat(after(4)).isEqualTo(new Receipt(4, 5, 5000, 0, 1));
    }

    @Test
    void aFlowMayBeMetAtAnyNumberAndItsNumbersWrap() {
        assertThat(after(0xF_FFFE, 0xF_FFFF)).isEqualTo(new Receipt(0xF_FFFF, 2, 2000, 0, 0));
        assertThat(after(0, 1)).isEqualTo(new Receipt(1, 4, 4000, 0, 0));
    }

    @Test
    void aGapAndALateDatagramMaySpanTheWrap() {
        assertThat(after(0xF_FFFE, 1, 0xF_FFFF)).isEqualTo(new Receipt(1, 3, 2000, 1000, 1));
    }

    @Test
    void theGapsWrapAfterSixteenBits() {
        for (int i = 0; i <= 65_536; i++) {
            after(2 * i);
        }
        assertThat(after(2 * 65_537).gaps()).isEqualTo(1);
    }

    @Test
    void theClockWrapsAndTheTimeHeldStopsAtItsLimit() {
        after(0);
        now += 1000L << 32;
        assertThat(after()).isEqualTo(new Receipt(0, 1, 1000, 1_048_560, 0));
        assertThat(after(1)).isEqualTo(new Receipt(1, 2, 2000, 0, 0));
    }

    private Receipt after(int... numbers) {
        for (int number : numbers) {
            now += 1_000_000;
            arrivals.add(0x6040_0000 | number, now);
        }
        return arrivals.receipt(now);
    }
}
