package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.support.Table.figure;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.benchmark.support.Table;
import io.fragrep.testkit.Impairment;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** One TCP flow through the tunnel and the relay, beside a direct connection, kcptun and WireGuard. */
public final class Apps {
    private static final long BITS_PER_SECOND = 100_000_000;

    private record Way(int roundTripMillis, int lossPercent) {}

    private static final List<Way> WAYS = List.of(new Way(20, 0), new Way(20, 5), new Way(150, 0), new Way(150, 2));

    private record Result(double megabits, double pingMillis) {}

    private Apps() {}

    /** Takes the jar of the apps, and the labels' starts to measure, or none for all. */
    public static void run(Path jar, int runs, List<String> only) throws Exception {
        Table.section("The apps");
        Table.start(
                "One TCP CUBIC flow from iperf3 on 100 Mbit/s with a queue of one round trip, measured for 10 s after 2 s."
                        + " Each cell is Mbit/s, and then the median ping in ms while the flow runs. Loss is in each direction."
                        + " Tuned kcptun has `" + Passage.KCPTUN_TUNING + "`.",
                Stream.concat(
                                Stream.of("Through"),
                                WAYS.stream().map(way -> way.roundTripMillis + " ms, " + way.lossPercent + "%"))
                        .toArray(String[]::new));
        for (Passage passage : Passage.values()) {
            if (!only.isEmpty() && only.stream().noneMatch(passage.name()::equalsIgnoreCase)) {
                continue;
            }
            List<String> cells = new ArrayList<>(List.of(passage.label));
            for (Way way : WAYS) {
                cells.add(passage.isInstalled() ? cell(passage, way, jar, runs) : "not installed");
            }
            Table.row(cells.toArray(String[]::new));
        }
    }

    private static String cell(Passage passage, Way way, Path jar, int runs) throws Exception {
        List<Result> results = new ArrayList<>();
        while (results.size() < runs) {
            results.add(measure(passage, way, jar));
        }
        results.sort(Comparator.comparingDouble(Result::megabits));
        Result median = results.get(runs / 2);
        return figure(median.megabits) + (passage.carriesPing() ? ", " + figure(median.pingMillis) : "");
    }

    private static Result measure(Passage passage, Way way, Path jar) throws Exception {
        Impairment.Builder path = Impairment.builder()
                .delay(Duration.ofMillis(way.roundTripMillis / 2))
                .loss(way.lossPercent / 100.0)
                .rate(BITS_PER_SECOND)
                .queue(Duration.ofMillis(way.roundTripMillis));
        Path folder = Files.createTempDirectory("fragrep-keys");
        ScheduledExecutorService pinger = Executors.newSingleThreadScheduledExecutor();
        try (Site near = new Site(Link.SENDER);
                Site far = new Site(Link.RECEIVER);
                Link link = new Link(
                        path.seed(System.nanoTime()).build(),
                        path.seed(System.nanoTime()).build())) {
            link.join(near.holder, far.holder);
            far.start("iperf3 --server --one-off");
            far.await(":5201", "ss -ltn");
            String address = passage.open(near, far, jar, folder);
            near.await("bytes from", "ping -c1 -W1 " + address);

            Future<String> pings = pinger.schedule(() -> near.run("ping -n -c80 -i0.1 -W1 " + address), 3, SECONDS);
            String report =
                    near.run("timeout 40 iperf3 --congestion cubic --format m --omit 2 --time 10 --client " + address);
            return new Result(median("([0-9.]+) Mbits/sec +receiver", report), median("time=([0-9.]+)", pings.get()));
        } finally {
            pinger.shutdownNow();
            deleteAll(folder);
        }
    }

    private static double median(String regex, String text) {
        double[] values = Pattern.compile(regex)
                .matcher(text)
                .results()
                .mapToDouble(match -> Double.parseDouble(match.group(1)))
                .sorted()
                .toArray();
        return values.length == 0 ? Double.NaN : values[values.length / 2];
    }

    private static void deleteAll(Path folder) throws IOException {
        try (Stream<Path> files = Files.list(folder)) {
            for (Path file : files.toList()) {
                Files.delete(file);
            }
        }
        Files.delete(folder);
    }
}
