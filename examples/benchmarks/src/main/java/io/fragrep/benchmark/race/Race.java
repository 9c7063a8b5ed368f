package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.support.Table.figure;

import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Table;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.zip.DataFormatException;
import org.jspecify.annotations.Nullable;

/** Sends paced messages by each transport in turn, over the same lossy link. */
public final class Race {
    static final List<String> COLUMNS =
            List.of("Transport", "Arrived in time", "p50, ms", "p99, ms", "p99.9, ms", "Mbit/s", "Wire", "Faults");

    private static final long NOTICE = TimeUnit.MILLISECONDS.toNanos(50);
    private static final Comparator<Outcome> BEST_FIRST = Comparator.<Outcome>comparingDouble(
                    outcome -> outcome.score().millisAt(99))
            .thenComparingDouble(outcome -> -outcome.megabits());

    private final RaceOptions options;
    private final int size;

    public Race(RaceOptions options, int size) {
        this.options = options;
        this.size = size;
    }

    public void run(int runs, @Nullable Path plots) throws IOException, InterruptedException, DataFormatException {
        List<Racer> racers = options.racers.stream()
                .distinct()
                .filter(racer -> racer.carries(size))
                .toList();
        if (racers.isEmpty()) {
            throw new IllegalArgumentException("the kernel cannot carry a datagram of " + size + " bytes");
        }
        Table.section("Race");
        System.out.println("\n" + options.describe(size) + ", measured for " + options.seconds + " s after "
                + options.warmUpSeconds + " s" + (runs > 1 ? ", the median by p99 of " + runs + " runs" : "")
                + ". " + legend(options.schedule()));
        List<Outcome> outcomes = new ArrayList<>();
        for (double loss : options.losses.stream().distinct().toList()) {
            Table.start(RaceOptions.plain(loss) + "% loss in each direction:", COLUMNS.toArray(String[]::new));
            for (Racer racer : racers) {
                List<Outcome> tries = new ArrayList<>();
                for (int run = 0; run < runs; run++) {
                    tries.add(race(racer, loss, run));
                }
                tries.sort(BEST_FIRST);
                Outcome median = tries.get(runs / 2);
                int faults =
                        tries.stream().mapToInt(each -> each.score().faults()).sum();
                Table.row(cells(median, faults));
                outcomes.add(median);
            }
        }
        if (plots != null) {
            Files.writeString(plots.resolve("latency.svg"), Plots.latency(outcomes, options.describe(size)));
            Files.writeString(plots.resolve("loss.svg"), LossPlot.draw(outcomes, options.describe(size)));
            Files.writeString(plots.resolve("goodput.svg"), Plots.goodput(outcomes, options.describe(size)));
        }
    }

    private Outcome race(Racer racer, double loss, int run)
            throws IOException, InterruptedException, DataFormatException {
        Schedule schedule = options.schedule();
        try (ChildJvm receiver = RaceEnd.start(false, racer, size, schedule);
                ChildJvm sender = RaceEnd.start(true, racer, size, schedule);
                Link link = new Link(options.impairment(loss, 2L * run), options.impairment(loss, 2L * run + 1))) {
            link.join(sender, receiver);
            long start = System.nanoTime() + NOTICE;
            receiver.tell(start);
            sender.tell(start);
            Score score = Score.parse(receiver.hear());
            return new Outcome(racer, loss, size, score, link.bytesFromSender());
        }
    }

    static String legend(Schedule schedule) {
        return "Arrived in time counts the measured messages that had come when the run ended, "
                + schedule.graceMillis()
                + " ms after the last was due. The rest were lost or still waiting, and a percentile among them is a"
                + " dash. Mbit/s counts every message that came during the measured time, the warm-up's included, so a"
                + " transport that has fallen far behind carries data and has none in time. Latency counts from when a"
                + " message was due. Wire is the sender's IP bytes for each byte that arrived. Faults are corrupt or"
                + " repeated messages.";
    }

    static String[] cells(Outcome outcome, int faults) {
        Score score = outcome.score();
        return new String[] {
            outcome.racer().title,
            Table.format("%,d of %,d", score.latencies().getTotalCount(), score.due()),
            figure(score.millisAt(50)),
            figure(score.millisAt(99)),
            figure(score.millisAt(99.9)),
            figure(outcome.megabits()),
            figure(outcome.wireRatio()),
            String.valueOf(faults)
        };
    }
}
