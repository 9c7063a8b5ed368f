package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.race.Plots.BOTTOM;
import static io.fragrep.benchmark.race.Plots.LEFT;
import static io.fragrep.benchmark.race.Plots.RIGHT;
import static io.fragrep.benchmark.race.Plots.TOP;
import static io.fragrep.benchmark.support.Table.format;

import java.util.Comparator;
import java.util.List;
import java.util.function.DoubleUnaryOperator;
import java.util.function.ToDoubleFunction;

/** Draws p99 and the cost on the wire against loss, side by side. */
final class LossPlot {
    private static final double WIDTH = (RIGHT - LEFT - 70) / 2;

    private final Svg svg;
    private final List<Outcome> outcomes;
    private final double mostLoss;

    private LossPlot(List<Outcome> outcomes, String conditions) {
        this.outcomes = outcomes;
        svg = Plots.frame("The tail and its price, against loss", conditions, Plots.racers(outcomes));
        mostLoss = Math.max(
                1, outcomes.stream().mapToDouble(Outcome::lossPercent).max().orElse(0));
    }

    static String draw(List<Outcome> outcomes, String conditions) {
        LossPlot plot = new LossPlot(outcomes, conditions);
        plot.panel(LEFT, "p99, ms", outcome -> outcome.score().millisAt(99), Math::log10, 10, 30, 100, 300, 1000);
        plot.panel(
                RIGHT - WIDTH,
                "Wire bytes for each byte that arrived",
                Outcome::wireRatio,
                ratio -> ratio,
                1,
                1.2,
                1.4,
                1.6,
                1.8);
        plot.svg.label(
                (LEFT + RIGHT) / 2,
                BOTTOM + 40,
                "middle",
                12,
                "Lower is better. A cross marks a figure that is off the scale.");
        return plot.svg.finish();
    }

    private void panel(
            double left, String title, ToDoubleFunction<Outcome> figure, DoubleUnaryOperator scale, double... ticks) {
        double low = scale.applyAsDouble(ticks[0]);
        double high = scale.applyAsDouble(ticks[ticks.length - 1]);
        DoubleUnaryOperator y = value -> BOTTOM - (BOTTOM - TOP) * (scale.applyAsDouble(value) - low) / (high - low);
        svg.label(left + WIDTH / 2, TOP - 10, "middle", 14, title);
        for (double tick : ticks) {
            svg.rule(left, y.applyAsDouble(tick), left + WIDTH, y.applyAsDouble(tick));
            svg.label(left - 8, y.applyAsDouble(tick) + 4, "end", 12, Plots.tickLabel(tick));
        }
        for (double loss : Plots.losses(outcomes)) {
            svg.label(left + WIDTH * loss / mostLoss, BOTTOM + 18, "middle", 12, RaceOptions.plain(loss) + "% loss");
        }
        for (Racer racer : Plots.racers(outcomes)) {
            drawCurve(racer, left, outcome -> y.applyAsDouble(figure.applyAsDouble(outcome)));
        }
    }

    private void drawCurve(Racer racer, double left, ToDoubleFunction<Outcome> height) {
        StringBuilder points = new StringBuilder();
        for (Outcome outcome : outcomes.stream()
                .filter(each -> each.racer() == racer)
                .sorted(Comparator.comparingDouble(Outcome::lossPercent))
                .toList()) {
            double x = left + WIDTH * outcome.lossPercent() / mostLoss;
            double y = height.applyAsDouble(outcome);
            double shown = y > TOP ? Math.min(y, BOTTOM) : TOP;
            points.append(format("%.1f,%.1f ", x, shown));
            if (shown != y) {
                svg.cross(x, shown, Plots.colour(racer));
            }
        }
        svg.curve(points, Plots.colour(racer), racer == Racer.FRAGREP ? 3.5 : 2);
    }
}
