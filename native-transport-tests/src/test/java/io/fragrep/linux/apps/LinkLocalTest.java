package io.fragrep.linux.apps;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.SharedKey;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.LinkLocal;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A hub at fe80::1 on two links, each with a host at fe80::2. */
class LinkLocalTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private Host hub;
    private List<Veth> links;

    @BeforeEach
    void makeHosts() {
        hub = network.host("hub");
        links = LinkLocal.twoLinksFrom(hub);
    }

    @Test
    void aRelayGivesClientsOnTwoLinksTheirOwnReplies() throws IOException {
        DatagramSocket service = hub.open(() -> new DatagramSocket(5353));
        App near = App.start(
                hub, "relay --listen [::]:5300 --allow fe80::/64 --peer 127.0.0.1:7000 --max-queue-delay 20000");
        App.start(hub, "relay --listen 7000 --to 5353 --allow 127.0.0.1 --max-queue-delay 20000")
                .awaitUp();
        near.awaitUp();
        List<DatagramSocket> clients = links.stream()
                .map(link -> link.b().host().open(() -> new DatagramSocket(4000)))
                .toList();

        for (int i = 0; i < 2; i++) {
            InetSocketAddress relay = LinkLocal.hubOn(links.get(i), 5300);
            clients.get(i).send(new DatagramPacket(new byte[10 + i], 10 + i, relay));
            service.send(receive(service));
            assertThat(receive(clients.get(i)).getLength()).isEqualTo(10 + i);
        }
    }

    @Test
    void nearEndsOnTwoLinksAreTwoPeersAndTheLogGivesTheirZones() throws IOException {
        String key = App.keyFlag(network, SharedKey.generate().toBase64());
        App far = App.start(hub, "relay --listen [::]:7000 --to 5353 " + key).awaitUp();

        for (Veth link : links) {
            Host host = link.b().host();
            // Both send from one port.
            host.sysctl("net.ipv4.ip_local_port_range", "40000 40000");
            App.run(host, "relay --listen 5300 --peer [fe80::1%" + link.b().name() + "]:7000 " + key);
            far.program().awaitOutput("[fe80::2%" + LinkLocal.zoneOf(link.a()) + "]:40000 is up");
        }

        assertThat(far.program().stderr()).doesNotContain("has moved");
    }

    private static DatagramPacket receive(DatagramSocket socket) throws IOException {
        DatagramPacket packet = new DatagramPacket(new byte[100], 100);
        socket.setSoTimeout(20_000);
        socket.receive(packet);
        return packet;
    }
}
