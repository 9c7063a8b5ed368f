package io.fragrep.benchmark;

import io.fragrep.benchmark.cost.Growth;
import io.fragrep.benchmark.cost.HotPaths;
import io.fragrep.benchmark.cost.IdlePeers;
import io.fragrep.benchmark.flood.Flood;
import io.fragrep.benchmark.race.Apps;
import io.fragrep.benchmark.race.Follow;
import io.fragrep.benchmark.race.Race;
import io.fragrep.benchmark.race.RaceOptions;
import io.fragrep.benchmark.support.Machine;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Runs the chosen benchmarks, and prints their figures as Markdown. */
@Command(
        name = "examples/benchmarks/run",
        sortOptions = false,
        showDefaultValues = true,
        description = {
            "Measures fragrep beside its peers, and prints Markdown tables.",
            "race, follow, flood and apps need Linux, iproute2, and root or user namespaces.",
            "apps also needs iperf3 and ping, and measures kcptun and wireguard-go if they are there."
        })
public final class BenchmarkCommand implements Callable<Integer> {
    private enum Part {
        RACE,
        FOLLOW,
        FLOOD,
        APPS,
        GROWTH,
        PEERS,
        JMH,
        ALL
    }

    @Parameters(paramLabel = "PART", description = "race, follow, flood, apps, growth, peers, jmh or all.")
    private List<Part> parts = List.of(Part.ALL);

    @Option(names = "--size", paramLabel = "BYTES", description = "Of a message, in race and flood.")
    private int size = 60_000;

    @Option(names = "--runs", paramLabel = "N", description = "Repeats race, flood and apps, and gives the median run.")
    private int runs = 1;

    @Option(
            names = "--through",
            split = ",",
            paramLabel = "NAME",
            description = "In apps, only these: direct, tunnel, kcptun, kcptun_tuned, wireguard, relay.")
    private List<String> passages = new ArrayList<>();

    @Mixin
    private RaceOptions race = new RaceOptions();

    @Option(
            names = "--plots",
            paramLabel = "FOLDER",
            description = "Where race puts latency.svg and goodput.svg, and follow capacity.svg.")
    private @Nullable Path plots;

    @Option(
            names = {"-h", "--help"},
            usageHelp = true,
            description = "Shows this help.")
    boolean help;

    public static void main(String[] arguments) {
        System.exit(new CommandLine(new BenchmarkCommand())
                .setCaseInsensitiveEnumValuesAllowed(true)
                .setExecutionExceptionHandler((failure, command, parsed) -> {
                    command.getErr().println("benchmarks: " + failure.getMessage());
                    return 1;
                })
                .execute(arguments));
    }

    @Override
    public Integer call() throws Exception {
        RaceOptions.require("--size", size, Long.BYTES, 16 << 20);
        RaceOptions.require("--runs", runs, 1, 99);
        race.check();
        if (plots != null) {
            Files.createDirectories(plots);
        }
        System.out.println(Machine.describe());
        if (wants(Part.RACE)) {
            new Race(race, size).run(runs, plots);
        }
        if (wants(Part.FOLLOW)) {
            Follow.run(plots);
        }
        if (wants(Part.FLOOD)) {
            Flood.run(size, runs);
        }
        if (wants(Part.APPS)) {
            Apps.run(Path.of(System.getProperty("fragrep.jar", "fragrep.jar")), runs, passages);
        }
        if (wants(Part.GROWTH)) {
            Growth.run();
        }
        if (wants(Part.PEERS)) {
            IdlePeers.run();
        }
        if (wants(Part.JMH)) {
            HotPaths.run();
        }
        return 0;
    }

    private boolean wants(Part part) {
        return parts.contains(part) || parts.contains(Part.ALL);
    }
}
