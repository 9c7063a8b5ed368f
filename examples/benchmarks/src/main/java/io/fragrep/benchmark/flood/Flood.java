package io.fragrep.benchmark.flood;

import static io.fragrep.benchmark.support.Table.figure;

import io.fragrep.benchmark.support.Table;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/** Compares the goodput of the carriers where nothing is lost or delayed. */
public final class Flood {
    private static final int SMALL = 1200;

    private Flood() {}

    public static void run(int size, int runs) throws IOException {
        Table.section("Flood");
        System.out.println("\nLoopback with an MTU of 1500 and one thread at each end, measured for " + FloodRun.SECONDS
                + " s after " + FloodRun.WARM_UP_SECONDS + " s" + (runs > 1 ? ", the median of " + runs + " runs" : "")
                + ". The headline is fragrep's share of bare GSO, which uses the same offloads and has no protocol."
                + " Plain Netty uses no GSO, so much of fragrep's lead over it is the kernel's work. Neither puts a"
                + " message together again. Heap is the bytes that an end's thread allocates for each message that"
                + " arrives, Netty's and the application's included.");
        compare(List.of(Carrier.values()), size, runs);
        if (size != SMALL) {
            compare(List.of(Carrier.FRAGREP, Carrier.PLAIN), SMALL, runs);
        }
    }

    /** Bare GSO is the baseline, except for a message that fits one datagram, which it has no way to cut. */
    private static void compare(List<Carrier> carriers, int size, int runs) throws IOException {
        List<Carrier> able =
                carriers.stream().filter(each -> each.carries(size)).toList();
        boolean hasGso = able.contains(Carrier.GSO);
        Carrier baseline = hasGso ? Carrier.GSO : Carrier.PLAIN;
        Table.start(
                Table.format("Messages of %,d bytes:", size),
                "Transport",
                hasGso ? "Share of bare GSO, %" : "Against plain Netty without GSO, %",
                "Gbit/s",
                "Sender's heap",
                "Receiver's heap");
        FloodRun.Result base = median(baseline, size, runs);
        for (Carrier carrier : able) {
            FloodRun.Result result = carrier == baseline ? base : median(carrier, size, runs);
            Table.row(
                    carrier.title,
                    figure(100 * result.gigabits() / base.gigabits()),
                    figure(result.gigabits()),
                    figure(result.senderHeap()),
                    figure(result.receiverHeap()));
        }
    }

    private static FloodRun.Result median(Carrier carrier, int size, int runs) throws IOException {
        List<FloodRun.Result> results = new ArrayList<>();
        for (int run = 0; run < runs; run++) {
            results.add(FloodRun.measure(carrier, size));
        }
        results.sort(Comparator.comparingDouble(FloodRun.Result::gigabits));
        return results.get(runs / 2);
    }
}
