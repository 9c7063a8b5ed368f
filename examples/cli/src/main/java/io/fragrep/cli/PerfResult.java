package io.fragrep.cli;

import static io.fragrep.cli.Figure.count;
import static io.fragrep.cli.Figure.decimal;

import com.google.gson.JsonObject;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/** What the perf client has found, in the direction from it to the server. */
record PerfResult(
        InetSocketAddress server,
        int size,
        int mtu,
        double megabits,
        PerfProbe.Count pings,
        PerfProbe.Count small,
        PerfProbe.Count withRepair,
        PerfProbe.Count withoutRepair) {
    private static final String ROW = "%-24s%18s%12s%12s";

    String text() {
        List<String> lines = new ArrayList<>(List.of("The path to " + HostPort.format(server)));
        path().forEach(figure -> lines.add(String.format(Locale.ROOT, "  %-12s%s", figure.label(), figure.amount())));
        lines.add("");
        lines.add(String.format(Locale.ROOT, ROW, "Messages of " + size + " bytes", "arrived", "p50", "p99"));
        lines.add(row("  with repair", withRepair));
        lines.add(row("  without repair", withoutRepair));
        lines.add("");
        lines.add("The times run from a write until its receipt is back.");
        return String.join(System.lineSeparator(), lines);
    }

    String json() {
        JsonObject result = new JsonObject();
        result.addProperty("peer", HostPort.format(server));
        Figure.json(result, path()).addProperty("message_bytes", size);
        result.add("with_repair", Figure.json(new JsonObject(), messages(withRepair)));
        result.add("without_repair", Figure.json(new JsonObject(), messages(withoutRepair)));
        return Figure.ascii(result);
    }

    private List<Figure> path() {
        Double arrived = small.percent();
        return List.of(
                decimal("rtt_ms", "round trip", pings.roundTrip(0), " ms"),
                decimal("loss_percent", "loss", arrived == null ? null : 100 - arrived, "%"),
                count("mtu", mtu),
                decimal("rate_mbit", "rate", megabits, " Mbit/s"));
    }

    private static List<Figure> messages(PerfProbe.Count count) {
        return List.of(
                count("sent", count.sent()),
                count("arrived", count.received()),
                decimal("p50_ms", "p50", count.roundTrip(0.5), " ms"),
                decimal("p99_ms", "p99", count.roundTrip(0.99), " ms"));
    }

    private static String row(String label, PerfProbe.Count count) {
        List<Figure> figures = messages(count);
        String arrived = count.received() + " of " + count.sent();
        return String.format(
                Locale.ROOT,
                ROW,
                label,
                arrived,
                figures.get(2).amount(),
                figures.get(3).amount());
    }
}
