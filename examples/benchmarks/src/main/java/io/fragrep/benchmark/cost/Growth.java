package io.fragrep.benchmark.cost;

import static io.fragrep.benchmark.support.Table.figure;

import io.fragrep.FragrepCodec;
import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Table;
import java.io.IOException;
import java.lang.management.CompilationMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.ToDoubleFunction;

/** Shows how the codec's costs change with ten times the peers, the messages in flight, or the size of a message. */
public final class Growth {
    private static final int WARM_UP_SLICES = 3;
    private static final int SLICES = 7;
    private static final long SLICE = TimeUnit.MILLISECONDS.toNanos(70);
    private static final long QUIET_COMPILER_MILLIS = 50;
    private static final int MAX_TRIES = 8;
    private static final int IDLE_PEERS = 10_000;
    private static final int IDLE_TURNS = 10_000;

    /** Messages of one size, of which a batch is in flight at once. */
    private record Load(int peers, int busyPeers, int batch, int size, double loss) {
        Load(int peers, int batch, int size, double loss) {
            this(peers, peers, batch, size, loss);
        }

        CodecPair open() {
            CodecPair pair = new CodecPair(CodecPair.unpaced(), peers, size, loss);
            // Every peer is met, and its MTU found, before the meters count.
            for (int sent = 0; sent < 3 * peers; sent += batch) {
                pair.exchange(batch);
            }
            pair.keepBusy(busyPeers);
            return pair;
        }
    }

    /** Nanoseconds for a message. */
    private record Cost(double sender, double receiver) {}

    private Growth() {}

    public static void run() throws IOException, InterruptedException {
        try (ChildJvm child = ChildJvm.start(Growth.class)) {
            child.relay();
        }
    }

    public static void main(String[] arguments) {
        warmUp();
        Table.section("Growth");
        Table.start(
                "Two codecs in memory, with no socket, GSO or pacing. Each figure is the median of " + SLICES
                        + " turns that the two loads take. A ratio of 1 is flat.",
                "From one load to ten times as much",
                "Unit",
                "Sender",
                "Ratio",
                "Receiver",
                "Ratio");
        compare("1,000 to 10,000 peers, 1,200 bytes", new Load(1000, 100, 1200, 0), new Load(10_000, 100, 1200, 0));
        compare(
                "The same, with only 1,000 of them busy",
                new Load(1000, 100, 1200, 0),
                new Load(10_000, 1000, 100, 1200, 0));
        compare("1,000 to 10,000 peers, 60,000 bytes", new Load(1000, 10, 60_000, 0), new Load(10_000, 10, 60_000, 0));
        for (double loss : new double[] {0, 0.01}) {
            String suffix = loss == 0 ? "" : ", 1% loss";
            compare(
                    "1,000 to 10,000 in flight, 1,200 bytes" + suffix,
                    new Load(1, 1000, 1200, loss),
                    new Load(1, 10_000, 1200, loss));
            compare(
                    "50 to 500 in flight, 60,000 bytes" + suffix,
                    new Load(1, 50, 60_000, loss),
                    new Load(1, 500, 60_000, loss));
        }
        // The same bytes are in flight under both loads, so that they have the same help from the processor's caches.
        compare("6,000 to 60,000 bytes", new Load(1, 100, 6000, 0), new Load(1, 10, 60_000, 0));
        compare("60,000 to 600,000 bytes", new Load(1, 10, 60_000, 0), new Load(1, 1, 600_000, 0));
        compare("600,000 to 6,000,000 bytes", new Load(1, 10, 600_000, 0), new Load(1, 1, 6_000_000, 0));
        idle();
    }

    /** Shows the compiler every kind of load before any is measured. */
    private static void warmUp() {
        for (Load load : List.of(
                new Load(1000, 100, 1200, 0.01), new Load(1, 10, 600_000, 0.01), new Load(100, 50, 60_000, 0))) {
            try (CodecPair pair = load.open()) {
                for (int i = 0; i < 15; i++) {
                    slice(pair, load);
                }
            }
        }
    }

    private static void compare(String name, Load small, Load large) {
        List<Cost> before = new ArrayList<>();
        List<Cost> after = new ArrayList<>();
        try (CodecPair smallPair = small.open();
                CodecPair largePair = large.open()) {
            // Code that is still being compiled is slow under both loads, which would pass for flat.
            CompilationMXBean compiler = ManagementFactory.getCompilationMXBean();
            long compiled;
            int tries = 0;
            do {
                compiled = compiler.getTotalCompilationTime();
                before.clear();
                after.clear();
                for (int i = 0; i < WARM_UP_SLICES + SLICES; i++) {
                    before.add(slice(smallPair, small));
                    after.add(slice(largePair, large));
                }
            } while (compiler.getTotalCompilationTime() - compiled > QUIET_COMPILER_MILLIS && ++tries < MAX_TRIES);
            if (largePair.mostInFlight() < large.batch()) {
                throw new IllegalStateException(name + ": only " + largePair.mostInFlight() + " were in flight");
            }
        }
        boolean bySize = small.size() != large.size();
        List<String> cells = new ArrayList<>(List.of(name, bySize ? "ns a KB" : "ns a message"));
        for (ToDoubleFunction<Cost> side : List.<ToDoubleFunction<Cost>>of(Cost::sender, Cost::receiver)) {
            double from = median(before, side) / (bySize ? small.size() / 1000.0 : 1);
            double to = median(after, side) / (bySize ? large.size() / 1000.0 : 1);
            cells.add(figure(from) + " to " + figure(to));
            cells.add(figure(to / from));
        }
        Table.row(cells.toArray(String[]::new));
    }

    private static Cost slice(CodecPair pair, Load load) {
        pair.resetMeters();
        double messages = 0;
        for (long start = System.nanoTime(); System.nanoTime() - start < SLICE; messages += load.batch()) {
            pair.exchange(load.batch());
        }
        return new Cost((pair.sending.nanos + pair.reporting.nanos) / messages, pair.receiving.nanos / messages);
    }

    private static double median(List<Cost> costs, ToDoubleFunction<Cost> side) {
        return costs.stream().skip(WARM_UP_SLICES).mapToDouble(side).sorted().toArray()[SLICES / 2];
    }

    private static void idle() {
        Table.start(
                Table.format(
                        "%,d idle peers with the default settings, each after a message of 60,000 bytes:", IDLE_PEERS),
                "Side",
                "Heap bytes a peer, without its address",
                "Runs a timer");
        try (CodecPair pair = new CodecPair(FragrepCodec.builder(), IDLE_PEERS, 60_000, 0)) {
            for (int sent = 0; sent < IDLE_PEERS; sent += 100) {
                pair.exchange(100);
            }
            for (int i = 0; i < IDLE_TURNS && (pair.sender.hasTimer() || pair.receiver.hasTimer()); i++) {
                pair.turn();
            }
            weigh("Sending", pair.sender);
            weigh("Receiving", pair.receiver);
        }
    }

    private static void weigh(String side, CodecPair.End end) {
        boolean timer = end.hasTimer();
        long with = liveHeap();
        end.dropCodec();
        long without = liveHeap();
        Table.row(side, figure((with - without) / (double) IDLE_PEERS), timer ? "yes" : "no");
    }

    static long liveHeap() {
        // The serial collector leaves some dead objects in place, but for every fourth full collection.
        long least = Long.MAX_VALUE;
        for (int i = 0; i < 4; i++) {
            System.gc();
            least = Math.min(
                    least,
                    ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed());
        }
        return least;
    }
}
