package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.ip.RateLimit;
import io.fragrep.internal.ip.RecentMap;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.LongSupplier;
import java.util.function.Supplier;

/** Lines about what happens on the network, at a rate that nobody out there can raise. For one thread. */
final class Notices {
    private static final long REPEAT = MINUTES.toNanos(10);
    private static final long SUMMARY = SECONDS.toNanos(10);
    private static final int REMEMBERED = 256;

    private final List<String> early = new ArrayList<>();
    private final Consumer<String> printer;
    private Consumer<String> out = early::add;
    private final LongSupplier clock;
    private final Allowance news;
    private final Allowance complaints;
    private final Map<Object, Long> complainedAt = new RecentMap<>(REMEMBERED);

    Notices(Consumer<String> printer, LongSupplier clock) {
        this.printer = printer;
        this.clock = clock;
        news = new Allowance("lines about peers", 1, 200);
        // Strangers have an allowance of their own, so that they cannot crowd out the news.
        complaints = new Allowance("complaints", 0.1, 10);
    }

    /** Lines are held until this is called, so that the one that says the command is up comes first. */
    void open() {
        out = printer;
        early.forEach(printer);
        early.clear();
    }

    /** Tells of a peer that has come, gone or moved. */
    void tell(String line) {
        if (news.take()) {
            out.accept(line);
        }
    }

    /** Tells of something that is denied, unless it has lately told of the same subject. */
    void complain(Object subject, Supplier<String> line) {
        Long last = complainedAt.get(subject);
        if ((last == null || clock.getAsLong() - last >= REPEAT) && complaints.take()) {
            complainedAt.put(subject, clock.getAsLong());
            out.accept(line.get());
        }
    }

    /** Says now and then how much was left out. */
    void tick() {
        news.summarize();
        complaints.summarize();
    }

    private final class Allowance {
        private final String what;
        private final RateLimit limit;
        private long skipped;
        private long firstSkippedAt;

        Allowance(String what, double perSecond, int burst) {
            this.what = what;
            limit = new RateLimit(perSecond, burst, clock.getAsLong());
        }

        boolean take() {
            limit.fill(clock.getAsLong());
            if (limit.available() >= 1) {
                limit.spend(1);
                return true;
            }
            firstSkippedAt = skipped++ == 0 ? clock.getAsLong() : firstSkippedAt;
            return false;
        }

        void summarize() {
            if (skipped > 0 && clock.getAsLong() - firstSkippedAt >= SUMMARY) {
                out.accept("left out " + skipped + " more " + what);
                skipped = 0;
            }
        }
    }
}
