package io.fragrep.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.IntStream;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.LongRange;

class DatagramNumberTest {
    @Example
    void numbersWrapAfterTwentyBits() {
        assertThat(DatagramNumber.distance(0xF_FFFF, 0)).isEqualTo(1);
        assertThat(DatagramNumber.distance(0, 0xF_FFFF)).isEqualTo(-1);
        assertThat(DatagramNumber.distance(0, 0x7_FFFF)).isEqualTo(0x7_FFFF);
        assertThat(DatagramNumber.distance(0, 0x8_0000)).isEqualTo(-0x8_0000);
    }

    @Property
    void aDistanceIgnoresTheOtherBits(
            @ForAll int from, @ForAll int other, @ForAll @IntRange(min = -0x8_0000, max = 0x7_FFFF) int ahead) {
        int to = other << 20 | ((from + ahead) & 0xF_FFFF);
        assertThat(DatagramNumber.distance(from, to)).isEqualTo(ahead);
    }

    @Example
    void onlyTheIntervalSaysThatThereIsANumber() {
        assertThat(DatagramNumber.isPresent(0x6000_0000)).isFalse();
        assertThat(DatagramNumber.isPresent(0x603F_FFFF)).isFalse();
        assertThat(DatagramNumber.isPresent(0x6040_0000)).isTrue();
        assertThat(DatagramNumber.isPresent(0x6800_0000)).isTrue();
    }

    @Example
    void sixStepsDoubleTheIntervalUpTo256Milliseconds() {
        assertThat(IntStream.of(1, 4, 7, 19, 49, 50, 63).mapToObj(n -> DatagramNumber.interval(6 << 28 | n << 22)))
                .containsExactly(
                        1_000_000L, 1_414_214L, 2_000_000L, 8_000_000L, 256_000_000L, 256_000_000L, 256_000_000L);
        assertThat(DatagramNumber.asking(1_000_000)).isEqualTo(0x6040_0000);
        assertThat(DatagramNumber.asking(256_000_000)).isEqualTo(0x6C40_0000);
    }

    @Property
    void anIntervalIsRoundedDownByAStepAtMost(@ForAll @LongRange(min = 1_000_000, max = 256_000_000) long nanos) {
        int word = DatagramNumber.asking(nanos);
        assertThat(word & 0xF03F_FFFF).isEqualTo(0x6000_0000);
        assertThat(DatagramNumber.isPresent(word)).isTrue();
        assertThat(DatagramNumber.interval(word)).isBetween((long) (nanos / 1.123), nanos);
    }
}
