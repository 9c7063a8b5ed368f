package io.fragrep.linux.apps;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.cli.FragrepCommand;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Program;
import io.fragrep.linux.network.TestNetwork;
import java.io.IOException;
import java.io.InputStream;
import java.net.Proxy;
import java.net.URI;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A tunnel or a relay that is starting or running, with its metrics on. */
record App(Host host, Program program) {
    /** An nftables match for the codec's goodbye: type 201 and code 5, after the UDP and inner IPv6 headers. */
    static final String GOODBYE = "meta l4proto udp @th,384,16 0xc905";

    static App start(Host host, String command) {
        return new App(host, run(host, command + " --metrics 0"));
    }

    static Program run(Host host, String command) {
        return host.start(host.java(FragrepCommand.class, command.split(" ", -1)));
    }

    static String[] withJvmOption(String[] java, String option) {
        List<String> line = new ArrayList<>(List.of(java));
        line.add(1, option);
        return line.toArray(String[]::new);
    }

    /** Puts a key in a file that only its owner can read. */
    static String keyFlag(TestNetwork network, String key) throws IOException {
        return "--key-file " + Files.writeString(Files.createTempFile(network.directory(), "key", ""), key);
    }

    App awaitUp() {
        program.awaitOutput("/metrics");
        return this;
    }

    /** Reads a value as Prometheus would, from the default address. */
    long metric(String name) {
        return (long) Double.parseDouble(find("(?m)^fragrep_" + name + " (\\S+)$", metrics()));
    }

    String metrics() {
        String url = find("(http://127\\.0\\.0\\.1:\\d+/metrics)", program.stderr());
        return host.call(() -> {
            try (InputStream in =
                    URI.create(url).toURL().openConnection(Proxy.NO_PROXY).getInputStream()) {
                return new String(in.readAllBytes(), UTF_8);
            }
        });
    }

    void awaitMetric(String name, long value) {
        Await.until(() -> name + " is " + value + ", not " + metric(name), () -> metric(name) == value);
    }

    static String find(String regex, String text) {
        Matcher match = Pattern.compile(regex).matcher(text);
        assertThat(match.find()).as("%s is in %s", regex, text).isTrue();
        return match.group(1);
    }
}
