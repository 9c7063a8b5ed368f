package io.fragrep.internal.queue;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DeadlinesTest {
    private static final class Item extends Deadlines.Timed {}

    @ParameterizedTest
    @ValueSource(longs = {0, -500, Long.MAX_VALUE - 500})
    void movedAndCancelledDeadlinesComeDueInOrder(long origin) {
        SplittableRandom random = new SplittableRandom(1);
        Deadlines<Item> deadlines = new Deadlines<>();
        List<Item> items = Stream.generate(Item::new).limit(200).toList();
        Map<Item, Integer> model = new HashMap<>();
        for (int i = 0; i < 2000; i++) {
            Item item = items.get(random.nextInt(items.size()));
            if (random.nextInt(4) == 0) {
                deadlines.cancel(item);
                model.remove(item);
            } else {
                model.put(item, random.nextInt(1000));
                deadlines.set(item, origin + model.get(item));
            }
        }
        List<Integer> due = new ArrayList<>();
        for (Item item = deadlines.pollDue(origin + 700); item != null; item = deadlines.pollDue(origin + 700)) {
            due.add(model.get(item));
        }
        assertThat(due)
                .isEqualTo(model.values().stream()
                        .filter(time -> time <= 700)
                        .sorted()
                        .toList());
    }
}
