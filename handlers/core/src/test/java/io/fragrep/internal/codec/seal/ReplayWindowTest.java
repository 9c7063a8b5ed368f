package io.fragrep.internal.codec.seal;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.SplittableRandom;
import java.util.TreeSet;
import org.junit.jupiter.api.Test;

class ReplayWindowTest {
    @Test
    void itAgreesWithASetOfAllThatWasAccepted() {
        SplittableRandom random = new SplittableRandom(1);
        for (int reach : new int[] {3, 70, 4000, 4200, 20_000}) {
            ReplayWindow window = new ReplayWindow();
            TreeSet<Integer> accepted = new TreeSet<>();
            int highest = -1;
            for (int i = 0; i < 50_000; i++) {
                int step = random.nextInt(50) == 0 ? random.nextInt(reach) : 2 - random.nextInt(reach);
                int counter = Math.max(0, highest + step);
                boolean fresh = !accepted.contains(counter) && highest - counter < ReplayWindow.WIDTH;

                assertThat(window.isFresh(counter)).isEqualTo(fresh);
                if (fresh) {
                    assertThat(window.accept(counter)).isEqualTo(counter > highest);
                    accepted.add(counter);
                    highest = accepted.last();
                }
            }
        }
    }
}
