package io.fragrep.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.fragrep.micrometer.FragrepMetrics;
import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import java.io.IOException;
import java.net.InetSocketAddress;

/** Serves a link's counters in Prometheus's text format. It has its own thread, so a scrape holds up no packet. */
final class MetricsServer implements AutoCloseable {
    private final PrometheusMeterRegistry registry = new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
    private final PeerGauges peers = new PeerGauges(registry);
    private final RunningLink link;
    private final HttpServer server;

    MetricsServer(InetSocketAddress address, RunningLink link, KernelDrops kernelDrops) {
        this.link = link;
        new FragrepMetrics(link).bindTo(registry);
        FunctionCounter.builder("fragrep.kernel.drops", kernelDrops, drops -> (double) drops.count())
                .description("Datagrams that the kernel dropped because a socket's buffer was full")
                .register(registry);
        RelaySessions<?, ?> sessions = link.sessions();
        if (sessions != null) {
            Gauge.builder("fragrep.relay.sessions", sessions, RelaySessions::size)
                    .description("Clients that have a session")
                    .register(registry);
            FunctionCounter.builder("fragrep.relay.evicted", sessions, s -> (double) s.evicted())
                    .description("Sessions ended to make room for a new one")
                    .register(registry);
            FunctionCounter.builder("fragrep.relay.dropped", sessions, s -> (double) s.dropped())
                    .description("Datagrams that had no session, or that a client's or the service's socket refused")
                    .register(registry);
        }
        // Without these limits, a client that stalls would keep the server's one thread for ever.
        System.getProperties().putIfAbsent("sun.net.httpserver.maxReqTime", "5");
        System.getProperties().putIfAbsent("sun.net.httpserver.maxRspTime", "5");
        System.getProperties().putIfAbsent("jdk.httpserver.maxConnections", "64");
        try {
            server = HttpServer.create(address, 0);
        } catch (IOException e) {
            throw new CommandFailure("cannot serve metrics on " + HostPort.format(address), e);
        }
        server.createContext("/", this::answer);
        server.start();
    }

    String url() {
        return "http://" + HostPort.format(server.getAddress()) + "/metrics";
    }

    private void answer(HttpExchange exchange) throws IOException {
        try (exchange) {
            if (!"/metrics".equals(exchange.getRequestURI().getPath())) {
                exchange.sendResponseHeaders(404, -1);
            } else if (!exchange.getRequestMethod().equals("GET")) {
                exchange.getResponseHeaders().set("Allow", "GET");
                exchange.sendResponseHeaders(405, -1);
            } else {
                peers.update(link.peers());
                byte[] text = registry.scrape().getBytes(UTF_8);
                exchange.getResponseHeaders().set("Content-Type", "text/plain; version=0.0.4; charset=utf-8");
                exchange.sendResponseHeaders(200, text.length);
                exchange.getResponseBody().write(text);
            }
        }
    }

    @Override
    public void close() {
        server.stop(0);
        registry.close();
    }
}
