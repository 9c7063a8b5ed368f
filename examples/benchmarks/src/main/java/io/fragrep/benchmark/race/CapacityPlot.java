package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.race.Plots.BOTTOM;
import static io.fragrep.benchmark.race.Plots.LEFT;
import static io.fragrep.benchmark.race.Plots.RIGHT;
import static io.fragrep.benchmark.support.Table.format;

import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/** Draws the {@link Course}, and each racer's goodput over it. */
final class CapacityPlot {
    private static final int STEP_MILLIS = 1000;

    private CapacityPlot() {}

    static String draw(Map<Racer, Timeline> timelines, String conditions) {
        List<Racer> racers = List.copyOf(timelines.keySet());
        Svg svg = Plots.frame("Goodput on a link whose capacity changes, in Mbit/s", conditions, racers);
        double most =
                IntStream.range(0, Course.MILLIS).map(Course::kilobitsAt).max().orElse(0) / 1e3;
        for (Timeline timeline : timelines.values()) {
            for (int slice = 0; slice < Timeline.SLICES; slice++) {
                most = Math.max(most, timeline.megabitsIn(slice));
            }
        }
        double scale = Plots.drawRateAxis(svg, most);

        // The course is straight within each step.
        StringBuilder outline = new StringBuilder(point(0, 0));
        for (int from = 0; from < Course.MILLIS; from += STEP_MILLIS) {
            outline.append(point(from, Course.kilobitsAt(from) / 1e3 * scale));
            outline.append(point(from + STEP_MILLIS, Course.kilobitsAt(from + STEP_MILLIS - 1) / 1e3 * scale));
        }
        svg.shade(outline.append(point(Course.MILLIS, 0)));
        for (int millis = 0; millis <= Course.MILLIS; millis += 2000) {
            svg.label(x(millis), BOTTOM + 18, "middle", 12, millis / 1000 + " s");
        }

        List<Map.Entry<Racer, Timeline>> curves = List.copyOf(timelines.entrySet());
        // Backwards, so that the first racer is on top.
        for (int i = curves.size() - 1; i >= 0; i--) {
            StringBuilder points = new StringBuilder();
            for (int slice = 0; slice < Timeline.SLICES; slice++) {
                points.append(point(
                        (slice + 0.5) * Timeline.SLICE_MILLIS,
                        curves.get(i).getValue().megabitsIn(slice) * scale));
            }
            svg.curve(points, Plots.colour(curves.get(i).getKey()), i == 0 ? 3 : 2);
        }
        svg.label(
                (LEFT + RIGHT) / 2,
                BOTTOM + 40,
                "middle",
                12,
                "The grey area is the capacity. A point counts the whole messages of " + Timeline.SLICE_MILLIS
                        + " ms, so it can pass the capacity when a repair frees many.");
        return svg.finish();
    }

    private static double x(double millis) {
        return LEFT + (RIGHT - LEFT) * millis / Course.MILLIS;
    }

    private static String point(double millis, double height) {
        return format("%.1f,%.1f ", x(millis), BOTTOM - height);
    }
}
