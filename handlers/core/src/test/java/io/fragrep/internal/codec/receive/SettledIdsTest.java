package io.fragrep.internal.codec.receive;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.BitSet;
import java.util.SplittableRandom;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SettledIdsTest {
    @ParameterizedTest
    @ValueSource(ints = {0, -500, Integer.MAX_VALUE - 500})
    void itAgreesWithASetOfBitsAcrossTheWrap(int origin) {
        SplittableRandom random = new SplittableRandom(origin);
        SettledIds settled = new SettledIds(origin);
        BitSet model = new BitSet();
        for (int step = 0; step < 3000; step++) {
            int from = step / 2 + random.nextInt(300);
            int to = from + random.nextInt(1, 4);
            assertThat(settled.isOpen(origin + from, origin + to))
                    .isEqualTo(model.get(from, to).isEmpty());
            if (random.nextInt(50) == 0) {
                settled.raiseFloor(origin + step / 2);
                model.set(0, step / 2);
            } else if (model.get(from, to).isEmpty()) {
                settled.add(origin + from, origin + to);
                model.set(from, to);
            }
            int probe = random.nextInt(step / 2 + 310);
            assertThat(settled.contains(origin + probe)).isEqualTo(model.get(probe));
            assertThat(settled.firstOpenFrom(origin + probe)).isEqualTo(origin + model.nextClearBit(probe));
        }
    }
}
