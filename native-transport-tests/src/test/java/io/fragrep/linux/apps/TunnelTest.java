package io.fragrep.linux.apps;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.cli.FragrepCommand;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Nic;
import io.fragrep.linux.network.Prerequisites;
import io.fragrep.linux.network.Program;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Arrays;
import java.util.Random;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class TunnelTest {
    private static final String[] FAR_ADDRESSES = {"fd00:99::2", "10.99.0.2"};
    private static final String PING_LIMIT = "-w" + Await.LIMIT.toSeconds();

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private Veth link;
    private Host a;
    private Host b;

    @BeforeEach
    void makeHosts() {
        Prerequisites.tunDevices();
        link = network.pair();
        a = link.a().host();
        b = link.b().host();
    }

    @Test
    void largePingsAndTcpCrossALossyLinkOverIpv6AndIpv4() throws Exception {
        App near = startBoth("");
        link.a().dropPercent(5);
        link.b().dropPercent(5);

        for (String address : FAR_ADDRESSES) {
            assertThat(a.run("ping", "-c5", "-i0.05", PING_LIMIT, "-s60000", address))
                    .contains("60008 bytes from")
                    .doesNotContain("wrong data", "DUP");
            transfer(address, 3_000_000);
        }

        assertThat(link.b().dropped()).isPositive();
        assertThat(near.metric("fragments_resent_total")).isPositive();
    }

    @Test
    void tcpSeesNoPacketOutOfOrderWhileFragmentsAreRepaired() throws Exception {
        // The queue drops nothing here, so a gap could only come from a repair.
        App near = startBoth(" --queue-target 1000 --max-wait 20000");
        link.b().dropPercent(10);

        transfer(FAR_ADDRESSES[0], 3_000_000);

        assertThat(near.metric("fragments_resent_total")).isPositive();
        assertThat(b.kernelCount("TcpExtTCPOFOQueue")).isZero();
    }

    @Test
    void withoutTheWaitTcpDoesSeePacketsOutOfOrder() throws Exception {
        startBoth(" --queue-target 1000 --max-wait 0");
        link.b().dropPercent(10);

        transfer(FAR_ADDRESSES[0], 3_000_000);

        assertThat(b.kernelCount("TcpExtTCPOFOQueue")).isPositive();
    }

    @Test
    void aStandingQueueReachesTheKernelAsEcnMarks() {
        App near = startBoth("");
        link.a().limitRate(4, 50_000);

        for (String address : FAR_ADDRESSES) {
            // ECN-capable, and three times what the link carries.
            Program ping = a.start("ping", "-q", "-Q2", "-i0.01", "-s15000", address);
            String marked = address.contains(":") ? "Ip6InCEPkts" : "IpExtInCEPkts";
            Await.until("the kernel counts " + marked, () -> b.kernelCount(marked) > 0);
            ping.terminate();
        }

        assertThat(near.metric("congestion_marks_total")).isPositive();
        assertThat(b.kernelCount("IpInHdrErrors")).isZero();
    }

    @Test
    void theEndWithTheSmallerMtuClampsTheMss() throws Exception {
        App near = start(link.a(), link.b(), 1, "");
        start(link.b(), link.a(), 2, " --mtu 1400").awaitUp();
        near.awaitUp();
        ServerSocket server = b.open(() -> new ServerSocket(5000));

        a.open(() -> new Socket(FAR_ADDRESSES[0], 5000));
        // The kernel would take an MSS from the route's own MTU, so only the clamp can hold it down.
        b.ip("link set fragrep0 mtu 9000");
        a.open(() -> new Socket(FAR_ADDRESSES[1], server.getLocalPort()));

        // Less 12 bytes of timestamps.
        assertThat(a.run("ss", "-tin")).contains(" mss:1328 ", " mss:1348 ");
    }

    @Test
    void newConnectionsGetSmallerPacketsOnceThePathHasProvedSlow() throws Exception {
        startBoth("");
        link.a().limitRate(2, 30_000);
        ServerSocket server = b.open(() -> new ServerSocket(5000));
        a.start("ping", "-q", "-i0.01", "-s5000", FAR_ADDRESSES[0]);

        Await.until("a new connection's MSS is under 10000", () -> {
            Socket socket = a.open(() -> new Socket(FAR_ADDRESSES[1], server.getLocalPort()));
            b.open(server::accept);
            return a.run("ss", "-tin", "sport", Integer.toString(socket.getLocalPort()))
                    .matches("(?s).* mss:[0-9]{4} .*");
        });
    }

    @Test
    void softErrorsLowerTheKernelsPathMtu() {
        App near = startBoth(" --mtu 65535 --soft-errors");

        for (String address : FAR_ADDRESSES) {
            a.start("ping", "-c1", "-s62000", address);
            Await.until(
                    "the route has a lower MTU",
                    () -> a.ip("route get " + address).contains("mtu 591"));
        }
        near.awaitMetric("soft_errors_sent_total", 2);
    }

    @Test
    void eitherEndMayStartLateOrRestart() {
        App near = start(link.a(), link.b(), 1, " --mtu 65535 --json").awaitUp();
        a.start("ping", "-c1", "-W0.2", FAR_ADDRESSES[0]).awaitExit();
        App far = start(link.b(), link.a(), 2, "").awaitUp();
        awaitPing();

        far.program().kill();
        a.start("ping", "-c1", "-W0.2", FAR_ADDRESSES[0]).awaitExit();
        start(link.b(), link.a(), 2, "").awaitUp();
        awaitPing();

        a.run("ping", "-c1", PING_LIMIT, "-s62000", FAR_ADDRESSES[0]);
        assertThat(near.metric("soft_errors_sent_total")).isZero();
        assertThat(near.program().terminate()).isZero();
        assertThat(a.ip("link")).doesNotContain("fragrep0");
        assertThat(near.program().stdout().lines()).last().asString().matches("\\{\"time\":.*\"rtt_ms\":[0-9.]+,.*\\}");
    }

    @Test
    void aStoppedEndSaysGoodbyeEndsThoughNobodyHearsAndMayComeBack() {
        App near = start(link.a(), link.b(), 1, "");
        App far = start(link.b(), link.a(), 2, "").awaitUp();
        near.awaitUp();
        awaitPing();
        assertThat(far.program().terminate()).isZero();
        start(link.b(), link.a(), 2, "").awaitUp();
        awaitPing();

        link.b().drop(App.GOODBYE);
        a.start("ping", "-i0.01", "-s10000", FAR_ADDRESSES[0]).awaitOutput("bytes from");

        assertThat(near.program().terminate()).isZero();
        assertThat(link.b().dropped()).isPositive();
        assertThat(near.program().stderr().lines().skip(1).map(line -> line.replaceFirst(".*:7000 ", "")))
                .containsExactly("is up", "has stopped", "is back", "fragrep: stopped");
    }

    @Test
    void aTunnelOnAnotherPortOfThePeerGetsNoAnswer() {
        App far = App.start(b, "tunnel --listen [::]:7000 --peer 10.0.1.1:7000 --address 10.99.0.2/24");
        String command = "tunnel --peer 10.0.1.2:7000 --address 10.99.0.1/24 --listen 10.0.1.1:";
        App stranger = App.start(a, command + 7001).awaitUp();
        far.awaitUp();

        assertThat(a.start("ping", "-c1", "-W0.5", "10.99.0.2").awaitExit()).isOne();

        Await.until("a datagram is denied", () -> far.metric("datagrams_denied_total") > 0);
        assertThat(b.kernelCount("UdpOutDatagrams", "Udp6OutDatagrams")).isZero();
        assertThat(b.kernelCount("IcmpOutMsgs")).isZero();
        far.program().awaitOutput("denied 10.0.1.1:7001: --peer names 10.0.1.1:7000");
        stranger.program().terminate();
        App.start(a, command + 7000).awaitUp();
        a.run("ping", "-c1", PING_LIMIT, "10.99.0.2");
    }

    @Test
    void losingTheDeviceEndsTheTunnelWithOneLine() {
        Program tunnel =
                start(link.a(), link.b(), 1, " --device gone").awaitUp().program();

        a.ip("link delete gone");

        assertThat(tunnel.awaitExit()).isOne();
        assertThat(tunnel.stderr().lines().skip(1)).containsExactly("fragrep: The device gone was removed");
    }

    @Test
    void aMissingPrivilegeGetsOneLine() {
        String[] java =
                a.java(FragrepCommand.class, "tunnel --listen 7000 --peer 7001 --address 10.99.0.1/24".split(" ", -1));
        Program tunnel = a.start(Stream.concat(Stream.of("setpriv", "--bounding-set=-net_admin"), Stream.of(java))
                .toArray(String[]::new));

        assertThat(tunnel.awaitExit()).isOne();
        assertThat(tunnel.stderr().lines()).singleElement().asString().contains("CAP_NET_ADMIN");
    }

    private App startBoth(String flags) {
        App near = start(link.a(), link.b(), 1, flags);
        start(link.b(), link.a(), 2, flags).awaitUp();
        return near.awaitUp();
    }

    private static App start(Nic own, Nic peer, int number, String flags) {
        return App.start(
                own.host(),
                "tunnel --listen [%s]:7000 --peer [%s]:7000 --address fd00:99::%d/64 --address 10.99.0.%d/24%s"
                        .formatted(own.ipv6(), peer.ipv6(), number, number, flags));
    }

    private void awaitPing() {
        Await.until(
                "a ping is answered",
                () -> a.start("ping", "-c1", "-W0.3", FAR_ADDRESSES[0]).awaitExit() == 0);
    }

    private void transfer(String address, int size) throws Exception {
        byte[] data = new byte[size];
        new Random(size).nextBytes(data);
        ServerSocket server = b.open(() -> new ServerSocket(0));
        Future<byte[]> received = b.submit(() -> {
            try (Socket socket = server.accept()) {
                return socket.getInputStream().readAllBytes();
            }
        });
        a.call(() -> {
            try (Socket socket = new Socket()) {
                socket.connect(new InetSocketAddress(address, server.getLocalPort()));
                socket.getOutputStream().write(data);
            }
            return null;
        });
        assertThat(Arrays.mismatch(received.get(Await.LIMIT.toSeconds(), SECONDS), data))
                .isEqualTo(-1);
    }
}
