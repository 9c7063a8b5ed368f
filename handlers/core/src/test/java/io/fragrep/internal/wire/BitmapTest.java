package io.fragrep.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.BitSet;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

class BitmapTest {
    @Test
    void itAgreesWithABitSet() {
        SplittableRandom random = new SplittableRandom(1);
        Bitmap bitmap = new Bitmap();
        BitSet expected = new BitSet();
        for (int step = 0; step < 20_000; step++) {
            int from = random.nextInt(128);
            int to = random.nextInt(from, 129);
            Bitmap range = new Bitmap().addRange(from, to);
            switch (random.nextInt(4)) {
                case 0 -> {
                    bitmap.add(from).remove(127 - from);
                    expected.set(from);
                    expected.clear(127 - from);
                }
                case 1 -> {
                    bitmap.addAll(range);
                    expected.set(from, to);
                }
                case 2 -> {
                    bitmap.removeAll(range);
                    expected.clear(from, to);
                }
                default -> {
                    bitmap.retainAll(range);
                    expected.clear(0, from);
                    expected.clear(to, 128);
                }
            }
            assertThat(List.of(bitmap.size(), bitmap.first(), bitmap.next(from)))
                    .containsExactly(expected.cardinality(), expected.nextSetBit(0), expected.nextSetBit(from + 1));
            assertThat(bitmap.contains(from)).isEqualTo(expected.get(from));
        }
    }
}
