package io.fragrep.benchmark.cost;

import static io.fragrep.benchmark.support.Table.figure;

import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Table;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.profile.GCProfiler;
import org.openjdk.jmh.results.RunResult;
import org.openjdk.jmh.runner.Runner;
import org.openjdk.jmh.runner.RunnerException;
import org.openjdk.jmh.runner.options.Options;
import org.openjdk.jmh.runner.options.OptionsBuilder;
import org.openjdk.jmh.runner.options.TimeValue;
import org.openjdk.jmh.runner.options.VerboseMode;

/** Runs the JMH benchmarks with the allocation profiler. */
public final class HotPaths {
    private static final TimeValue ITERATION = TimeValue.milliseconds(500);

    private HotPaths() {}

    public static void run() throws RunnerException {
        Table.section("Hot paths");
        Table.start(
                "JMH, with no socket. Without GSO each fragment is a Netty write of its own, so the flood's heap figures"
                        + " are the ones for epoll. The codec's messages are flushed " + CodecBenchmark.BATCH
                        + " at a time.",
                "Operation",
                "ns",
                "Heap bytes");
        for (RunResult result : new Runner(options(CodecBenchmark.class)).run()) {
            String size = Table.format(
                    "%,d bytes", Integer.parseInt(result.getParams().getParam("size")));
            printTotal("Codec, " + size + ": from write to confirmation", result);
            printShare("Codec, " + size + ": send", result, "send", "messages");
            printShare("Codec, " + size + ": receive, and make reports", result, "receive", "messages");
            String covered = figure(score(result, "messages") / score(result, "reports"));
            printShare("Codec, " + size + ": read a report on " + covered + " messages", result, "report", "reports");
        }
        for (RunResult result : new Runner(options(IpBenchmark.class)).run()) {
            boolean encodes = result.getParams().getBenchmark().endsWith("encode");
            printTotal((encodes ? "FragmentEncoder" : "ReassemblyDecoder") + ", 60,000 bytes", result);
        }
        for (RunResult result : new Runner(options(ErasureBenchmark.class)).run()) {
            boolean encodes = result.getParams().getBenchmark().endsWith("encode");
            String gigabits =
                    figure(ErasureBenchmark.BITS / result.getPrimaryResult().getScore());
            printTotal(
                    (encodes ? "Parity: make 7 rows for 43" : "Parity: rebuild 7 of 43") + " fragments, at " + gigabits
                            + " Gbit/s",
                    result);
        }
    }

    private static Options options(Class<?> benchmark) {
        return new OptionsBuilder()
                .include(benchmark.getName())
                .mode(Mode.AverageTime)
                .timeUnit(TimeUnit.NANOSECONDS)
                .addProfiler(GCProfiler.class)
                .forks(1)
                .jvmArgs(ChildJvm.options().toArray(String[]::new))
                .warmupIterations(6)
                .warmupTime(ITERATION)
                .measurementIterations(5)
                .measurementTime(ITERATION)
                .shouldFailOnError(true)
                .verbosity(VerboseMode.SILENT)
                .build();
    }

    private static void printTotal(String name, RunResult result) {
        String time = figure(result.getPrimaryResult().getScore()) + " +/- "
                + figure(result.getPrimaryResult().getScoreError());
        Table.row(name, time, figure(score(result, "gc.alloc.rate.norm")));
    }

    private static void printShare(String name, RunResult result, String share, String unit) {
        double count = score(result, unit);
        Table.row(name, figure(score(result, share + "Nanos") / count), figure(score(result, share + "Heap") / count));
    }

    private static double score(RunResult result, String name) {
        return Objects.requireNonNull(result.getSecondaryResults().get(name), name)
                .getScore();
    }
}
