package io.fragrep.linux.apps;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.fragrep.SharedKey;
import io.fragrep.cli.FragrepCommand;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Prerequisites;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A tunnel server, and clients behind a NAT that picks ports at random, over a link that loses 2%. */
class DialInTest {
    private static final String SERVER = "tunnel --listen :7000 --address 10.99.0.1/24 --json --status 0.2 ";

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private final String key = SharedKey.generate().toBase64();
    private final String otherKey = SharedKey.generate().toBase64();

    private Host server;
    private Host nat;
    private Host first;
    private Host second;
    private Veth outside;
    private Veth firstLink;

    @BeforeEach
    void makeHosts() {
        Prerequisites.tunDevices();
        server = network.host("server");
        nat = network.host("nat");
        first = network.host("first");
        second = network.host("second");
        outside = network.link(nat, server);
        firstLink = network.link(nat, first);
        first.ip("route add default via " + firstLink.a().ipv4());
        second.ip("route add default via " + network.link(nat, second).a().ipv4());
        nat.sysctl("net.ipv4.ip_forward", 1);
        nat.nft("""
                table ip nat {
                  chain out {
                    type nat hook postrouting priority 100
                    oifname "%s" masquerade fully-random
                  }
                }""".formatted(outside.a().name()));
        outside.a().dropPercent(2);
        outside.b().dropPercent(2);
    }

    @Test
    void clientsOfOneKeyOutliveAMoveAForgetfulNatAndARestartOfEitherEnd() throws IOException {
        App running = App.start(server, SERVER + keyFlag(key));
        App one = dial(first, 2, key);
        App two = dial(second, 3, key);
        awaitPing(server, 2);
        awaitPing(server, 3);

        String subnet = firstLink.b().ipv4().replaceFirst("[0-9]+$", "");
        first.sysctl("net.ipv4.conf.all.promote_secondaries", 1);
        first.ip("address add " + subnet + "77/24 dev " + firstLink.b().name());
        first.ip("address delete " + firstLink.b().ipv4() + "/24 dev "
                + firstLink.b().name());
        running.program().awaitOutput("has moved to");
        awaitPing(server, 2);

        // Masquerading forgets its bindings when the device's address goes.
        nat.ip("address delete " + outside.a().ipv4() + "/24 dev " + outside.a().name());
        nat.ip("address add " + outside.a().ipv4() + "0/24 dev " + outside.a().name());
        awaitPing(server, 3);
        assertThat(running.program().stderr())
                .containsPattern(
                        "peer 10.99.0.3 at .* has moved to " + outside.a().ipv4() + "0:");

        two.program().kill();
        dial(second, 3, key);
        awaitPing(second, 1);

        running.program().kill();
        App.start(server, SERVER + keyFlag(key)).awaitUp();
        awaitPing(server, 2);
        awaitPing(server, 3);
        assertThat(one.program().stderr()).contains("7000 is up");
    }

    @Test
    void aStrangerADuplicateAndAForgedSourceAreDeniedAndEachEndSaysWhy() throws IOException {
        App running = App.start(server, SERVER + keyFlag(key));
        App stranger = dial(second, 3, otherKey);
        running.program().awaitOutput("its key is not one that this end holds");
        stranger.program().awaitOutput("has the same key");
        assertThat(server.kernelCount("UdpOutDatagrams", "Udp6OutDatagrams")).isZero();
        stranger.program().kill();

        dial(first, 2, key);
        awaitPing(first, 1);
        dial(second, 2, key).program().awaitOutput("refuses: 10.99.0.2 is in use by another client");
        awaitPing(first, 1);

        first.ip("address add 10.99.0.9/24 dev fragrep0");
        assertThat(first.start("ping", "-c3", "-i0.1", "-W0.3", "-I10.99.0.9", "10.99.0.1")
                        .awaitExit())
                .isOne();
        running.program().awaitOutput("its source 10.99.0.9 is not that client's");
    }

    @Test
    void aClientsFileLetsInAndShutsOutWhileTheServerRunsAndNamesStayText() throws IOException {
        String name = "a \"b\\\", {c} \u00EB";
        String one = "[" + name + "]\nkey = " + key + "\nallow = 10.99.0.2\n";
        String two = "[two]\nkey = " + otherKey + "\nallow = 10.99.0.3\n";
        Path file = Files.writeString(network.directory().resolve("clients"), one);
        App running = App.start(server, SERVER + "--clients " + file).awaitUp();
        dial(first, 2, key);
        dial(second, 3, otherKey);
        awaitPing(server, 2);

        Await.until("a round trip is known", () -> running.metrics().contains("fragrep_peer_rtt_seconds{"));
        assertThat(running.metrics())
                .contains("fragrep_peer_up{peer=\"a \\\"b\\\\\\\", {c} \u00EB\"} 1", "fragrep_peer_parity_ratio{");
        running.program().awaitOutput("\"up\":true");
        String line = running.program()
                .stdout()
                .lines()
                .filter(text -> text.contains("\"up\":true"))
                .findFirst()
                .orElseThrow();
        JsonObject peer = JsonParser.parseString(line)
                .getAsJsonObject()
                .getAsJsonArray("peers")
                .get(0)
                .getAsJsonObject();
        assertThat(peer.get("name").getAsString()).isEqualTo(name);

        Files.writeString(file, two);
        awaitPing(second, 1);
        running.program().awaitOutput("is no longer in the clients file");
        assertThat(first.start("ping", "-c3", "-i0.1", "-W0.3", "10.99.0.1").awaitExit())
                .isOne();
    }

    @Test
    void aClientLooksItsServerUpAgainWhenItIsLost() throws IOException {
        Path hosts = Files.writeString(
                network.directory().resolve("hosts"), outside.b().ipv4() + "0 server.test\n");
        App.start(server, SERVER + keyFlag(key));
        String[] java = first.java(
                FragrepCommand.class,
                ("tunnel --peer server.test:7000 --address 10.99.0.2/24 " + keyFlag(key)).split(" ", -1));
        var client = first.start(App.withJvmOption(java, "-Djdk.net.hosts.file=" + hosts))
                .awaitOutput("does not answer");

        Files.writeString(hosts, outside.b().ipv4() + " server.test\n");

        awaitPing(first, 1);
        assertThat(client.stderr()).contains("has moved to " + outside.b().ipv4() + ":7000");
    }

    private App dial(Host host, int number, String withKey) throws IOException {
        return App.start(
                        host,
                        "tunnel --peer %s:7000 --address 10.99.0.%d/24 %s"
                                .formatted(outside.b().ipv4(), number, keyFlag(withKey)))
                .awaitUp();
    }

    private String keyFlag(String text) throws IOException {
        return App.keyFlag(network, text);
    }

    private static void awaitPing(Host from, int number) {
        Await.until(
                "10.99.0." + number + " answers",
                () -> from.start("ping", "-c1", "-W0.3", "10.99.0." + number).awaitExit() == 0);
    }
}
