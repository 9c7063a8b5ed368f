package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.FragrepCodec;
import io.fragrep.metrics.PathStatus;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/**
 * The steps of a measurement: the idle round trip, the rate of a full path, and then messages at half of that rate, with
 * repair and without.
 */
final class PerfClient {
    private static final long ANSWER_LIMIT = SECONDS.toNanos(5);
    private static final long DRAIN_LIMIT = SECONDS.toNanos(2);
    private static final long POLL = MILLISECONDS.toNanos(5);
    private static final int PINGS = 8;
    private static final int FLOOD_SIZE = 16_000;

    /** These fit in one datagram, so the share that arrives without repair is the path's own. */
    private static final int SMALL_SIZE = 500;

    private static final int MAX_PER_SECOND = 200;
    private static final int MAX_SMALL_PER_SECOND = 2000;

    private final UdpLoop loop;
    private final FragrepCodec.Builder codec;
    private final InetSocketAddress server;
    private final int size;
    private final Consumer<String> progress;

    PerfClient(
            UdpLoop loop, FragrepCodec.Builder codec, InetSocketAddress server, int size, Consumer<String> progress) {
        this.loop = loop;
        this.codec = codec;
        this.server = server;
        this.size = size;
        this.progress = progress;
    }

    PerfResult run(double seconds) {
        long time = (long) (seconds * 1e9);
        try (PerfProbe repaired = new PerfProbe(loop, codec.build(), server);
                PerfProbe bare = new PerfProbe(loop, codec.repair(false).build(), server)) {
            PerfProbe.Count pings = ping(repaired);
            // With a key, this gets its handshake out of the way.
            bare.newSeries(SMALL_SIZE).sendOne();

            double bytesPerSecond = fill(repaired, time * 45 / 100);
            int mtu = repaired.path().map(PathStatus::mtu).orElse(0);
            double perSecond = Math.min(MAX_PER_SECOND, bytesPerSecond * 0.4 / size);
            double smallPerSecond = Math.min(MAX_SMALL_PER_SECOND, bytesPerSecond * 0.1 / SMALL_SIZE);

            progress.accept("sending messages of " + size + " bytes with repair");
            PerfProbe.Series with = repaired.newSeries(size);
            pace(time / 5, List.of(new Pace(with, perSecond)));
            awaitAll(with, DRAIN_LIMIT);

            progress.accept("sending the same without repair");
            PerfProbe.Series without = bare.newSeries(size);
            PerfProbe.Series small = bare.newSeries(SMALL_SIZE);
            pace(time / 5, List.of(new Pace(without, perSecond), new Pace(small, smallPerSecond)));
            // Receipts are repaired, which may take a few round trips.
            long slowest = with.count().roundTrips().stream()
                    .mapToLong(Long::longValue)
                    .max()
                    .orElse(0);
            awaitAll(small, Math.min(DRAIN_LIMIT, MILLISECONDS.toNanos(200) + 3 * slowest));

            return new PerfResult(
                    server, size, mtu, 8 * bytesPerSecond / 1e6, pings, small.count(), with.count(), without.count());
        }
    }

    private PerfProbe.Count ping(PerfProbe probe) {
        PerfProbe.Series pings = probe.newSeries(PerfProbe.HEADER);
        pings.sendOne();
        if (!awaitAll(pings, ANSWER_LIMIT)) {
            throw new CommandFailure(
                    HostPort.format(server) + " does not answer: check that 'fragrep perf --listen' runs"
                            + " there, that no firewall drops UDP to it, and that both ends have the same key or none");
        }
        for (int i = 0; i < PINGS; i++) {
            pings.sendOne();
            sleepUntil(System.nanoTime() + 2 * POLL);
        }
        awaitAll(pings, DRAIN_LIMIT);
        progress.accept("connected to " + HostPort.format(server));
        return pings.count();
    }

    /** Returns the bytes a second in the second half, when the codec has found the rate. */
    private double fill(PerfProbe probe, long time) {
        int steps = 2 * (int) Math.max(1, time / SECONDS.toNanos(2));
        PerfProbe.Series flood = probe.startFlood(FLOOD_SIZE);
        long[] received = new long[steps + 1];
        long[] at = new long[steps + 1];
        at[0] = System.nanoTime();
        for (int step = 1; step <= steps; step++) {
            sleepUntil(at[0] + time / steps * step);
            received[step] = flood.count().received();
            at[step] = System.nanoTime();
            double megabits = 8e3 * FLOOD_SIZE * (received[step] - received[step - 1]) / (at[step] - at[step - 1]);
            progress.accept(String.format(Locale.ROOT, "%5.1f s %10.2f Mbit/s", (at[step] - at[0]) / 1e9, megabits));
        }
        probe.stopFlood();
        awaitAll(flood, DRAIN_LIMIT);
        return 1e9 * FLOOD_SIZE * (received[steps] - received[steps / 2]) / (at[steps] - at[steps / 2]);
    }

    private record Pace(PerfProbe.Series series, double perSecond) {}

    private static void pace(long time, List<Pace> paces) {
        long start = System.nanoTime();
        long[] sent = new long[paces.size()];
        for (long elapsed = 0; elapsed < time; elapsed = System.nanoTime() - start) {
            for (int i = 0; i < sent.length; i++) {
                for (; sent[i] < 1 + (long) (paces.get(i).perSecond * elapsed / 1e9); sent[i]++) {
                    paces.get(i).series.sendOne();
                }
            }
            LockSupport.parkNanos(MILLISECONDS.toNanos(1));
        }
    }

    private static boolean awaitAll(PerfProbe.Series series, long limit) {
        BooleanSupplier done = () -> {
            PerfProbe.Count count = series.count();
            return count.received() >= count.sent();
        };
        for (long end = System.nanoTime() + limit; !done.getAsBoolean() && end - System.nanoTime() > 0; ) {
            LockSupport.parkNanos(POLL);
        }
        return done.getAsBoolean();
    }

    private static void sleepUntil(long time) {
        while (time - System.nanoTime() > 0) {
            LockSupport.parkNanos(time - System.nanoTime());
        }
    }
}
