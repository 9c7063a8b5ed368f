package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.support.Table.format;

import java.util.List;
import java.util.function.DoubleUnaryOperator;
import java.util.stream.DoubleStream;

/** Draws a race's outcomes, with a panel for each loss rate. */
final class Plots {
    static final double LEFT = 64;
    static final double RIGHT = Svg.WIDTH - 28;
    static final double TOP = 116;
    static final double BOTTOM = Svg.HEIGHT - 52;
    private static final double GAP = 36;

    /** The percentile axis is in nines: 1 is 90%, and 3 is 99.9%. */
    private static final int NINES = 3;

    private static final int STEPS = 120;

    private Plots() {}

    static String latency(List<Outcome> outcomes, String conditions) {
        Svg svg = frame("Latency by percentile, in ms", conditions, racers(outcomes));
        double[] millis = outcomes.stream()
                .map(outcome -> outcome.score().latencies())
                .filter(latencies -> latencies.getTotalCount() > 0)
                .flatMapToDouble(h -> DoubleStream.of(h.getMinValue() / 1e6, h.getMaxValue() / 1e6))
                .sorted()
                .toArray();
        int low = millis.length == 0 ? 0 : (int) Math.floor(Math.log10(Math.max(1e-3, millis[0])));
        int high = millis.length == 0 ? 1 : 1 + (int) Math.floor(Math.log10(millis[millis.length - 1]));
        DoubleUnaryOperator y = value -> BOTTOM - (BOTTOM - TOP) * (Math.log10(value) - low) / (high - low);
        List<Double> losses = losses(outcomes);
        double width = panelWidth(losses);
        for (int panel = 0; panel < losses.size(); panel++) {
            double left = LEFT + panel * (width + GAP);
            svg.label(left + width / 2, TOP - 10, "middle", 14, RaceOptions.plain(losses.get(panel)) + "% loss");
            for (int half = 0; half <= 2 * (high - low); half++) {
                double tick = Math.pow(10, low + Math.floorDiv(half, 2)) * (half % 2 == 0 ? 1 : 3);
                svg.rule(left, y.applyAsDouble(tick), left + width, y.applyAsDouble(tick));
                if (panel == 0) {
                    svg.label(LEFT - 8, y.applyAsDouble(tick) + 4, "end", 12, tickLabel(tick));
                }
            }
            for (double percentile : new double[] {50, 90, 99, 99.9}) {
                double x = left + width * nines(percentile) / NINES;
                svg.rule(x, TOP, x, BOTTOM);
                svg.label(x, BOTTOM + 18, "middle", 12, "p" + RaceOptions.plain(percentile));
            }
            List<Outcome> shown = at(losses.get(panel), outcomes);
            // Backwards, so that the first racer is on top.
            for (int i = shown.size() - 1; i >= 0; i--) {
                drawCurve(svg, shown.get(i), left, width, y);
            }
        }
        svg.label(
                (LEFT + RIGHT) / 2,
                BOTTOM + 40,
                "middle",
                12,
                "Lower is better. A cross ends a curve where the remaining messages were lost, or had not come when the run ended.");
        return svg.finish();
    }

    static String goodput(List<Outcome> outcomes, String conditions) {
        Svg svg = frame("Goodput against loss, in Mbit/s", conditions, racers(outcomes));
        double most = Math.max(
                0.01, outcomes.stream().mapToDouble(Outcome::megabits).max().orElse(0));
        double scale = drawRateAxis(svg, most);
        List<Double> losses = losses(outcomes);
        double width = panelWidth(losses);
        for (int panel = 0; panel < losses.size(); panel++) {
            double left = LEFT + panel * (width + GAP);
            svg.label(left + width / 2, BOTTOM + 20, "middle", 14, RaceOptions.plain(losses.get(panel)) + "% loss");
            List<Outcome> shown = at(losses.get(panel), outcomes);
            double bar = width / shown.size();
            for (int i = 0; i < shown.size(); i++) {
                double megabits = shown.get(i).megabits();
                double top = BOTTOM - megabits * scale;
                svg.box(
                        left + (i + 0.08) * bar,
                        top,
                        0.84 * bar,
                        BOTTOM - top,
                        colour(shown.get(i).racer()));
                svg.label(
                        left + (i + 0.5) * bar,
                        top - 4,
                        "middle",
                        12,
                        format(megabits < 10 ? "%.1f" : "%.0f", megabits));
            }
        }
        svg.label((LEFT + RIGHT) / 2, BOTTOM + 40, "middle", 12, "Higher is better. Only whole messages count.");
        return svg.finish();
    }

    /** Draws an axis from zero, and returns the height of one Mbit/s. */
    static double drawRateAxis(Svg svg, double most) {
        double step = roundStep(most / 5);
        int ticks = (int) Math.ceil(most / step);
        double scale = (BOTTOM - TOP) / (ticks * step);
        for (int tick = 0; tick <= ticks; tick++) {
            double y = BOTTOM - tick * step * scale;
            svg.rule(LEFT, y, RIGHT, y);
            svg.label(LEFT - 8, y + 4, "end", 12, tickLabel(tick * step));
        }
        return scale;
    }

    private static void drawCurve(Svg svg, Outcome outcome, double left, double width, DoubleUnaryOperator y) {
        Score score = outcome.score();
        String colour = colour(outcome.racer());
        if (score.latencies().getTotalCount() == 0) {
            svg.cross(left, TOP, colour);
            return;
        }
        double reach = Math.min(NINES, nines(score.inTimePercent()));
        StringBuilder points = new StringBuilder();
        double lastY = TOP;
        for (int step = 0; step <= STEPS; step++) {
            double nines = reach * step / STEPS;
            lastY = y.applyAsDouble(score.millisAt(Math.min(score.inTimePercent(), 100 - 100 * Math.pow(10, -nines))));
            points.append(format("%.1f,%.1f ", left + width * nines / NINES, lastY));
        }
        svg.curve(points, colour, outcome.racer() == Racer.FRAGREP ? 3.5 : 2);
        if (reach < NINES) {
            svg.cross(left + width * reach / NINES, lastY, colour);
        }
    }

    static Svg frame(String title, String conditions, List<Racer> racers) {
        Svg svg = new Svg(title);
        svg.label(24, 30, "start", 18, title);
        svg.label(24, 50, "start", 13, conditions);
        double x = 24;
        for (Racer racer : racers) {
            svg.box(x, 65, 14, 14, colour(racer));
            svg.label(x + 20, 77, "start", 13, racer.title);
            x += 50 + 7 * racer.title.length();
        }
        return svg;
    }

    /** From Okabe and Ito's palette, whose colours the colour-blind can tell apart. */
    static String colour(Racer racer) {
        return switch (racer) {
            case FRAGREP -> "#0072b2";
            case KERNEL -> "#777777";
            case TCP_BBR -> "#d55e00";
            case TCP_CUBIC -> "#e69f00";
            case QUIC -> "#009e73";
            case AERON -> "#cc79a7";
        };
    }

    private static double nines(double percentile) {
        return -Math.log10(1 - percentile / 100);
    }

    /** The next 1, 2 or 5 times a power of ten. */
    private static double roundStep(double least) {
        double power = Math.pow(10, Math.floor(Math.log10(least)));
        return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
    }

    static String tickLabel(double value) {
        return RaceOptions.plain(Math.round(value * 1000) / 1000.0);
    }

    static List<Racer> racers(List<Outcome> outcomes) {
        return outcomes.stream().map(Outcome::racer).distinct().toList();
    }

    static List<Double> losses(List<Outcome> outcomes) {
        return outcomes.stream().map(Outcome::lossPercent).distinct().toList();
    }

    private static List<Outcome> at(double loss, List<Outcome> outcomes) {
        return outcomes.stream()
                .filter(outcome -> outcome.lossPercent() == loss)
                .toList();
    }

    private static double panelWidth(List<Double> losses) {
        return (RIGHT - LEFT + GAP) / losses.size() - GAP;
    }
}
