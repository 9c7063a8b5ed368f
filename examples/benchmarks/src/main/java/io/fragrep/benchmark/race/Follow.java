package io.fragrep.benchmark.race;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Table;
import io.fragrep.testkit.Impairment;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Sends all that fragrep will take, and then TCP BBR, over a link whose capacity changes. */
public final class Follow {
    private static final int DELAY_MILLIS = 20;
    private static final double LOSS_PERCENT = 0.5;

    /** One round trip at the highest capacity. */
    private static final int QUEUE_BYTES = 300_000;

    /** Time to make the trace, which depends on the start. */
    private static final int NOTICE_MILLIS = 1000;

    private Follow() {}

    public static void run(@Nullable Path plots) throws IOException, InterruptedException {
        String conditions = Table.format(
                "A full load of %,d-byte messages, %d ms and %s%% loss each way, a queue of %d KB",
                FollowEnd.SIZE, DELAY_MILLIS, LOSS_PERCENT, QUEUE_BYTES / 1000);
        Table.section("Following a changing capacity");
        Table.start(
                Table.format(
                        "%s, for %d s from a cold start. The capacity averages %.1f Mbit/s, headers included:",
                        conditions, Course.MILLIS / 1000, Course.meanMegabits()),
                "Transport",
                "Mbit/s",
                "Share of capacity");
        Map<Racer, Timeline> timelines = new EnumMap<>(Racer.class);
        for (Racer racer : List.of(Racer.FRAGREP, Racer.TCP_BBR)) {
            Timeline timeline = follow(racer);
            double megabits = timeline.meanMegabits();
            Table.row(
                    racer.title,
                    Table.figure(megabits),
                    Table.format("%.0f%%", 100 * megabits / Course.meanMegabits()));
            timelines.put(racer, timeline);
        }
        if (plots != null) {
            Files.writeString(plots.resolve("capacity.svg"), CapacityPlot.draw(timelines, conditions));
        }
    }

    private static Timeline follow(Racer racer) throws IOException, InterruptedException {
        try (ChildJvm receiver = FollowEnd.start(false, racer);
                ChildJvm sender = FollowEnd.start(true, racer);
                Link link = new Link(path(0).build(), path(1).build())) {
            link.join(sender, receiver);
            long startMillis = NANOSECONDS.toMillis(System.nanoTime() - link.forwardOrigin()) + NOTICE_MILLIS;
            link.impairForward(path(0).capacity(Course.trace(startMillis))
                    .queueBytes(QUEUE_BYTES)
                    .build());
            long start = link.forwardOrigin() + MILLISECONDS.toNanos(startMillis);
            // The receiver's clock starts a delay later, so that it sees each change when the plot shows it.
            receiver.tell(start + MILLISECONDS.toNanos(DELAY_MILLIS));
            sender.tell(start);
            return Timeline.parse(receiver.hear());
        }
    }

    private static Impairment.Builder path(long seed) {
        return Impairment.builder().seed(seed).loss(LOSS_PERCENT / 100).delay(Duration.ofMillis(DELAY_MILLIS));
    }
}
