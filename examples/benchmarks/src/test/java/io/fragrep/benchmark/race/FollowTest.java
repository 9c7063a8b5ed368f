package io.fragrep.benchmark.race;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.ByteArrayInputStream;
import java.util.Map;
import javax.xml.parsers.DocumentBuilderFactory;
import org.junit.jupiter.api.Test;
import org.w3c.dom.Document;

class FollowTest {
    private final Timeline timeline = new Timeline();

    /** The steps carry 3 * (30 + 12 + 60 + 5 + 25) = 396 Mbit, and the ramp 5 * 27.4955. */
    @Test
    void theTraceCarriesWhatTheCourseSays() {
        assertThat(Course.meanMegabits()).isCloseTo(533.4775 / 20, within(1e-9));
        assertThat(Course.trace(1500)).hasToString(533_477_500 / 12_000 + " packets in PT21.5S");
    }

    @Test
    void aMessageCountsInItsSliceAndOnlyDuringTheCourse() {
        for (long nanos : new long[] {-1, 0, 249_999_999, 250_000_000, 19_999_999_999L, 20_000_000_000L}) {
            timeline.add(nanos, 125_000);
        }

        Timeline heard = Timeline.parse(timeline.toLine());

        assertThat(heard.megabitsIn(0)).isEqualTo(8);
        assertThat(heard.megabitsIn(1)).isEqualTo(4);
        assertThat(heard.megabitsIn(79)).isEqualTo(4);
        assertThat(heard.meanMegabits()).isEqualTo(0.2);
    }

    @Test
    void thePlotMakesRoomForABurstAboveTheCapacity() throws Exception {
        timeline.add(0, 100 * 125_000 / 4);

        String svg = CapacityPlot.draw(Map.of(Racer.FRAGREP, timeline), "conditions");

        Document plot = DocumentBuilderFactory.newInstance()
                .newDocumentBuilder()
                .parse(new ByteArrayInputStream(svg.getBytes(UTF_8)));
        assertThat(plot.getElementsByTagName("polygon").getLength()).isEqualTo(1);
        assertThat(svg).contains("<polyline points=\"68.9," + Plots.TOP + " 78.8," + Plots.BOTTOM);
    }
}
