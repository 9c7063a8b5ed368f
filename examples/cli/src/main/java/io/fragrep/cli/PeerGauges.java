package io.fragrep.cli;

import io.fragrep.metrics.PathStatus;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.ToDoubleFunction;

/** A row for each peer in a few gauges. A peer has no row for what is not known of it. */
final class PeerGauges {
    private record Column(MultiGauge gauge, Function<PeerStatus, Optional<Double>> value) {}

    private final List<Column> columns = new ArrayList<>();
    private final MeterRegistry registry;

    PeerGauges(MeterRegistry registry) {
        this.registry = registry;
        ofPeer("up", "1 while the peer answers", peer -> peer.isUp() ? 1 : 0);
        ofPeer("sent.bytes.per.second", "Payload sent lately", peer ->
                (double) peer.sent().bytesPerSecond());
        ofPeer("received.bytes.per.second", "Payload received lately", peer ->
                (double) peer.received().bytesPerSecond());
        ofPath(
                "rtt.seconds",
                "The smoothed round trip",
                path -> path.smoothedRoundTrip().toNanos() / 1e9);
        ofPath("loss.ratio", "The share of recent datagrams that were lost, before repair", PathStatus::lossRate);
        ofPath("mtu.bytes", "The largest IP packet known to cross the path", PathStatus::mtu);
        ofPath("parity.ratio", "Parity sent lately for each byte of data", PathStatus::parityRatio);
    }

    /** Of peers that share a name, the first counts. */
    void update(List<PeerStatus> peers) {
        Map<String, PeerStatus> byName = new LinkedHashMap<>();
        peers.forEach(peer -> byName.putIfAbsent(peer.name(), peer));
        for (Column column : columns) {
            List<MultiGauge.Row<?>> rows = new ArrayList<>();
            byName.forEach((name, peer) -> column.value
                    .apply(peer)
                    .ifPresent(value -> rows.add(MultiGauge.Row.of(Tags.of("peer", name), value))));
            column.gauge.register(rows, true);
        }
    }

    private void ofPeer(String name, String description, ToDoubleFunction<PeerStatus> value) {
        add(name, description, peer -> Optional.of(value.applyAsDouble(peer)));
    }

    private void ofPath(String name, String description, ToDoubleFunction<PathStatus> value) {
        add(name, description, peer -> peer.path().map(value::applyAsDouble));
    }

    private void add(String name, String description, Function<PeerStatus, Optional<Double>> value) {
        columns.add(new Column(
                MultiGauge.builder("fragrep.peer." + name)
                        .description(description)
                        .register(registry),
                value));
    }
}
