package io.fragrep.linux.apps;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.cli.FragrepCommand;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Program;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.Arrays;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class RelayTest {
    private static final String NEAR = "relay --listen 5300 --peer 10.0.1.2:7000";
    private static final String FAR = "relay --listen 0.0.0.0:7000 --to localhost:5353 --allow ";

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private final Set<SocketAddress> seenByService = ConcurrentHashMap.newKeySet();
    private final Random random = new Random(1);
    private Veth link;
    private Host a;
    private Host b;

    @BeforeEach
    void makeHosts() {
        link = network.pair();
        a = link.a().host();
        b = link.b().host();
    }

    @Test
    void twoClientsEachGetTheirOwnRepliesThroughLoss() throws IOException {
        startService();
        App near = App.start(a, "relay --listen 5300 --peer [fd00:1::2]:7000 --max-queue-delay 20000 --max-wait 20000");
        App.start(b, "relay --listen [::]:7000 --to 5353 --allow fd00:1::/64 --max-queue-delay 20000 --max-wait 20000")
                .awaitUp();
        near.awaitUp();
        link.a().dropPercent(10);
        link.b().dropPercent(10);
        DatagramSocket first = client();
        DatagramSocket second = client();

        for (int round = 0; round < 40; round++) {
            byte[] small = send(first, 1 + round);
            byte[] large = send(second, 65_507 - 1500 * round);
            assertThat(receive(first)).isEqualTo(small);
            assertThat(receive(second)).isEqualTo(large);
        }

        assertThat(seenByService).hasSize(2);
        assertThat(near.metric("fragments_resent_total")).isPositive();
        assertThat(a.run("ss", "-uln")).contains("127.0.0.1:5300");
        assertThat(near.program().terminate()).isZero();
        assertThat(near.program().stdout()).containsPattern("rtt [0-9.]+ ms, loss [0-9.]+%, repairs [1-9].*sessions 2");
    }

    @Test
    void anAddressThatIsNotAllowedGetsNoAnswerAndIsCounted() throws IOException {
        startService();
        App near = App.start(a, NEAR);
        App far = App.start(b, FAR + "10.0.1.3,fd00:1::/64").awaitUp();
        near.awaitUp();

        send(client(), 100);

        // The later ones are the near end's probes, so the first has long been dealt with.
        Await.until("two datagrams are denied", () -> far.metric("datagrams_denied_total") >= 2);
        assertThat(b.run("nstat", "-asz", "UdpOutDatagrams", "IcmpOutMsgs"))
                .containsPattern("UdpOutDatagrams +0 ")
                .containsPattern("IcmpOutMsgs +0 ");
        assertThat(far.metric("relay_sessions")).isZero();
        assertThat(seenByService).isEmpty();
    }

    @Test
    void sessionsAreCappedAndExpireWithTheirSockets() throws IOException {
        startService();
        App near = App.start(a, NEAR + " --idle 1");
        App far = App.start(b, FAR + "10.0.1.1 --idle 3 --max-sessions 1").awaitUp();
        near.awaitUp();

        for (int i = 0; i < 3; i++) {
            DatagramSocket client = client();
            byte[] request = send(client, 100);
            assertThat(receive(client)).isEqualTo(request);
        }

        assertThat(far.metric("relay_evicted_total")).isEqualTo(2);
        near.awaitMetric("relay_sessions", 0);
        far.awaitMetric("relay_sessions", 0);
        Await.until(
                "no socket is connected to the service",
                () -> b.run("ss", "-Hun").isBlank());
    }

    @Test
    void aServiceThatStartsLateIsReachedOnNioToo() throws IOException {
        String[] command = b.java(FragrepCommand.class, (FAR + "10.0.1.1 --metrics 0").split(" ", -1));
        App far = new App(b, b.start(App.withJvmOption(command, "-Dio.netty.transport.noNative=true")));
        App.start(a, NEAR).awaitUp();
        far.awaitUp();
        DatagramSocket client = client();
        send(client, 100);
        far.awaitMetric("relay_dropped_total", 1);

        startService();

        byte[] request = send(client, 20_000);
        assertThat(receive(client)).isEqualTo(request);
        assertThat(far.program().stderr().lines()).hasSize(1);
    }

    @Test
    void aStoppedEndSaysGoodbyeEndsThoughNobodyHearsAndMayComeBack() throws IOException {
        startService();
        App near = App.start(a, NEAR + " --max-queue-delay 20000");
        App far = App.start(b, FAR + "10.0.1.1").awaitUp();
        near.awaitUp();
        DatagramSocket client = client();
        byte[] first = send(client, 100);
        assertThat(receive(client)).isEqualTo(first);
        assertThat(far.program().terminate()).isZero();
        App.start(b, FAR + "10.0.1.1").awaitUp();
        byte[] second = send(client, 20_000);
        assertThat(receive(client)).isEqualTo(second);

        link.b().drop(App.GOODBYE);

        assertThat(near.program().terminate()).isZero();
        assertThat(link.b().dropped()).isPositive();
        assertThat(near.program().stderr().lines().skip(1)).containsExactly("fragrep: stopped");
    }

    @Test
    void anAddressThatCannotBeUsedGetsOneLine() {
        Program foreign = App.run(a, "relay --listen 10.0.1.9:5300 --peer 10.0.1.2:7000");
        Program unknown = App.run(a, "relay --listen 5300 --peer nowhere.invalid:7000");

        assertThat(foreign.awaitExit()).isOne();
        assertThat(foreign.stderr().lines())
                .containsExactly("fragrep: cannot listen on 10.0.1.9:5300: Cannot assign requested address");
        assertThat(unknown.awaitExit()).isOne();
        assertThat(unknown.stderr().lines()).containsExactly("fragrep: --peer: cannot resolve 'nowhere.invalid'");
    }

    /** Echoes until the test closes its socket. */
    private void startService() {
        DatagramSocket socket = b.open(() -> new DatagramSocket(5353));
        b.submit(() -> {
            while (true) {
                DatagramPacket packet = new DatagramPacket(new byte[65_535], 65_535);
                socket.receive(packet);
                seenByService.add(packet.getSocketAddress());
                socket.send(packet);
            }
        });
    }

    private DatagramSocket client() throws IOException {
        DatagramSocket socket = a.open(DatagramSocket::new);
        socket.connect(new InetSocketAddress("127.0.0.1", 5300));
        socket.setSoTimeout((int) Await.LIMIT.toMillis());
        return socket;
    }

    private byte[] send(DatagramSocket socket, int size) throws IOException {
        byte[] data = new byte[size];
        random.nextBytes(data);
        socket.send(new DatagramPacket(data, size));
        return data;
    }

    private static byte[] receive(DatagramSocket socket) throws IOException {
        DatagramPacket packet = new DatagramPacket(new byte[65_535], 65_535);
        socket.receive(packet);
        return Arrays.copyOf(packet.getData(), packet.getLength());
    }
}
