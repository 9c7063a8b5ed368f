package io.fragrep.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class NoticesTest {
    private final List<String> lines = new ArrayList<>();
    private long now;
    private final Notices notices = new Notices(lines::add, () -> now);

    @Test
    void aFloodOfStrangersMakesFewLinesAndCrowdsOutNoNews() {
        notices.open();
        for (int i = 0; i < 60_000; i++) {
            now += 1_000_000;
            notices.complain(i, () -> "denied");
            notices.tick();
        }
        notices.tell("a peer is up");

        assertThat(lines).filteredOn("denied"::equals).hasSize(15);
        assertThat(lines).filteredOn(line -> line.startsWith("left out")).hasSize(5);
        assertThat(lines).endsWith("a peer is up");
    }

    @Test
    void oneSubjectIsToldOnceAndOnlyAfterTheStart() {
        notices.complain("same", () -> "first");
        notices.complain("same", () -> "second");
        assertThat(lines).isEmpty();

        notices.open();

        assertThat(lines).containsExactly("first");
    }
}
