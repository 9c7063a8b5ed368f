package io.fragrep.cli;

import static io.fragrep.cli.Figure.count;
import static io.fragrep.cli.Figure.decimal;
import static io.fragrep.metrics.FragrepCounter.BYTES_DELIVERED;
import static io.fragrep.metrics.FragrepCounter.BYTES_SENT;
import static io.fragrep.metrics.FragrepCounter.CONGESTION_MARKS;
import static io.fragrep.metrics.FragrepCounter.DATAGRAMS_DENIED;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_GIVEN_UP;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_REFUSED;
import static io.fragrep.metrics.FragrepCounter.QUEUE_DROPS;
import static io.fragrep.metrics.FragrepCounter.SOURCES_REFUSED;
import static io.fragrep.metrics.FragrepCounter.UNAUTHENTIC;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.fragrep.metrics.PathStatus;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The state of a link and of each peer, for people or as JSON. Rates are since the last time, and counts since the start. */
final class StatusLine {
    private record Bytes(long sent, long received) {}

    private final RunningLink link;
    private final KernelDrops kernelDrops;
    private final boolean json;

    private long lastTime = System.nanoTime();
    private Bytes last = new Bytes(0, 0);
    private Map<String, Bytes> lastOfPeers = Map.of();

    StatusLine(RunningLink link, KernelDrops kernelDrops, boolean json) {
        this.link = link;
        this.kernelDrops = kernelDrops;
        this.json = json;
    }

    /** Returns one line of JSON, or a line of text and then, at a server, one for each peer. */
    String next() {
        List<PeerStatus> peers = link.peers();
        long now = System.nanoTime();
        double megabits = 8e3 / Math.max(1, now - lastTime);
        Bytes bytes = new Bytes(link.get(BYTES_SENT), link.get(BYTES_DELIVERED));
        List<Figure> whole =
                flow(bytes, last, megabits, peers.stream().findFirst().flatMap(PeerStatus::path));
        // These come before the newer figures, as programs may read the text by position.
        whole.addAll(4, counts());
        whole.add(count("kernel drops", kernelDrops.count()));

        Map<PeerStatus, List<Figure>> each = new LinkedHashMap<>();
        Map<String, Bytes> ofPeers = new HashMap<>();
        for (PeerStatus peer :
                peers.stream().sorted(Comparator.comparing(PeerStatus::name)).toList()) {
            Bytes own = new Bytes(peer.sent().bytes(), peer.received().bytes());
            each.put(peer, flow(own, lastOfPeers.getOrDefault(peer.name(), new Bytes(0, 0)), megabits, peer.path()));
            ofPeers.put(peer.name(), own);
        }
        lastTime = now;
        last = bytes;
        lastOfPeers = ofPeers;
        return json ? Json.of(whole, each) : text(whole, link.link() instanceof Roster ? each : Map.of());
    }

    private static List<Figure> flow(Bytes now, Bytes before, double megabits, Optional<PathStatus> path) {
        return new ArrayList<>(List.of(
                decimal("sent_mbit", "sent", megabits * Math.max(0, now.sent - before.sent), " Mbit/s"),
                decimal("received_mbit", "received", megabits * Math.max(0, now.received - before.received), " Mbit/s"),
                decimal(
                        "rtt_ms",
                        "rtt",
                        path.map(p -> p.smoothedRoundTrip().toNanos() / 1e6).orElse(null),
                        " ms"),
                decimal(
                        "loss_percent",
                        "loss",
                        path.map(p -> 100 * p.lossRate()).orElse(null),
                        "%"),
                new Figure("mtu", "mtu", path.map(PathStatus::mtu).orElse(null), ""),
                decimal(
                        "parity_percent",
                        "parity",
                        path.map(p -> 100 * p.parityRatio()).orElse(null),
                        "%")));
    }

    private List<Figure> counts() {
        List<Figure> counts = new ArrayList<>(List.of(
                count("repairs", link.get(FRAGMENTS_RESENT)),
                count("given up", link.get(MESSAGES_GIVEN_UP) + link.get(MESSAGES_REFUSED)),
                count("denied", link.get(DATAGRAMS_DENIED) + link.get(UNAUTHENTIC) + link.get(SOURCES_REFUSED))));
        RelaySessions<?, ?> sessions = link.sessions();
        if (sessions == null) {
            counts.add(count("dropped", link.get(QUEUE_DROPS)));
            counts.add(count("marked", link.get(CONGESTION_MARKS)));
        } else {
            counts.add(count("dropped", sessions.dropped()));
            counts.add(count("sessions", sessions.size()));
            counts.add(count("evicted", sessions.evicted()));
        }
        return counts;
    }

    private static String text(List<Figure> whole, Map<PeerStatus, List<Figure>> peers) {
        StringBuilder text = new StringBuilder(Figure.text(whole));
        peers.forEach((peer, figures) -> text.append(System.lineSeparator())
                .append("  ")
                .append(peer.name().equals(peer.address()) ? "" : FragrepCommand.printable(peer.name()) + " at ")
                .append(peer.address())
                .append(": ")
                .append(peer.isUp() ? Figure.text(figures) : "down"));
        return text.toString();
    }

    /** A class of its own, so that the JSON library is loaded only if it is wanted. */
    private static final class Json {
        static String of(List<Figure> whole, Map<PeerStatus, List<Figure>> peers) {
            JsonArray array = new JsonArray();
            peers.forEach((peer, figures) -> {
                JsonObject object = new JsonObject();
                object.addProperty("name", peer.name());
                object.addProperty("address", peer.address());
                object.addProperty("up", peer.isUp());
                array.add(Figure.json(object, figures));
            });
            JsonObject line = new JsonObject();
            line.addProperty(
                    "time", Instant.now().truncatedTo(ChronoUnit.MILLIS).toString());
            Figure.json(line, whole).add("peers", array);
            return Figure.ascii(line);
        }
    }
}
