package io.fragrep.linux.apps;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.SharedKey;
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
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RelayTest {
    /** A JVM that has just started on a busy machine may hold a datagram for longer than a relay's usual 200 ms. */
    private static final String RELAY = "relay --max-queue-delay 20000";

    private static final String NEAR = RELAY + " --listen 5300 --peer 10.0.1.2:7000";
    private static final String FAR = RELAY + " --listen 0.0.0.0:7000 --to localhost:5353 --allow ";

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
        near.program().awaitOutput("does not answer: check --peer");
        assertThat(far.program().stderr().lines().skip(1))
                .singleElement()
                .asString()
                .contains("denied 10.0.1.1:", "add its address to --allow");
    }

    @Test
    void sessionsAreCapped() throws IOException {
        startService();
        App near = App.start(a, NEAR);
        App far = App.start(b, FAR + "10.0.1.1 --max-sessions 1").awaitUp();
        near.awaitUp();

        for (int i = 0; i < 3; i++) {
            DatagramSocket client = client();
            byte[] request = send(client, 100);
            assertThat(receive(client)).isEqualTo(request);
        }

        assertThat(far.metric("relay_evicted_total")).isEqualTo(2);
        Await.until(
                "one socket is connected to the service",
                () -> b.run("ss", "-Hun").lines().count() == 1);
    }

    @Test
    void sessionsExpireWithTheirSockets() throws IOException {
        startService();
        App near = App.start(a, NEAR + " --idle 1");
        App far = App.start(b, FAR + "10.0.1.1 --idle 1").awaitUp();
        near.awaitUp();

        // The reply may come too late for its session, so only the request is awaited.
        send(client(), 100);
        Await.until("the request has crossed", () -> !seenByService.isEmpty());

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
        assertThat(far.program().stderr().lines().skip(2))
                .containsExactly("fragrep: nothing listens at --to 127.0.0.1:5353");
    }

    @Test
    void aStoppedEndSaysGoodbyeEndsThoughNobodyHearsAndMayComeBack() throws IOException {
        startService();
        App near = App.start(a, NEAR);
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
        assertThat(near.program().stderr().lines().skip(1).map(line -> line.replaceFirst(".*:7000 ", "")))
                .containsExactly("is up", "has stopped", "is back", "fragrep: stopped");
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

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void sessionsOutliveAChangeOfTheNearEndsAddress(boolean keyed) throws IOException {
        startService();
        String flags = keyed ? " " + App.keyFlag(network, SharedKey.generate().toBase64()) : "";
        App near = App.start(a, NEAR + flags);
        App.start(b, FAR + "10.0.1.0/24" + flags).awaitUp();
        near.awaitUp();
        DatagramSocket client = client();
        byte[] before = send(client, 100);
        assertThat(receive(client)).isEqualTo(before);

        a.sysctl("net.ipv4.conf.all.promote_secondaries", 1);
        a.ip("address add 10.0.1.77/24 dev " + link.a().name());
        a.ip("address delete 10.0.1.1/24 dev " + link.a().name());
        byte[] after = send(client, 20_000);

        assertThat(receive(client)).isEqualTo(after);
        assertThat(seenByService).hasSize(1);
    }

    @Test
    void aFarEndThatDiesIsToldAndItsRoundTripIsNoLongerShown() throws IOException {
        startService();
        App near = App.start(a, NEAR);
        App far = App.start(b, FAR + "10.0.1.1").awaitUp();
        near.awaitUp();
        DatagramSocket client = client();
        send(client, 100);
        receive(client);

        far.program().kill();
        send(client, 100);

        near.program().awaitOutput("peer 10.0.1.2:7000 is lost");
        assertThat(near.program().terminate()).isZero();
        assertThat(near.program().stdout().lines()).last().asString().contains("rtt -, loss -");
    }

    @Test
    void aFarEndOnLoopbackByDefaultSaysWhatToWrite() {
        App.run(b, "relay --listen 7000 --to 5353 --allow 10.0.1.1").awaitOutput("for all addresses, write :7000");
    }

    @Test
    void aFullPipeStopsNeitherTrafficNorTheExit() throws IOException {
        startService();
        Path pipe = network.directory().resolve("pipe");
        a.run("mkfifo", pipe.toString());
        // The shell holds the pipe open and fills it, and then becomes the relay.
        String script = "exec 3<>\"$0\"; dd if=/dev/zero of=\"$0\" bs=1 oflag=nonblock; exec \"$@\" >&3 2>&3";
        String[] relay = a.java(FragrepCommand.class, (NEAR + " --status 0.1").split(" ", -1));
        Program near = a.start(Stream.concat(Stream.of("sh", "-c", script, pipe.toString()), Stream.of(relay))
                .toArray(String[]::new));
        App.start(b, FAR + "10.0.1.1").awaitUp();
        Await.until("the near end listens", () -> a.run("ss", "-uln").contains(":5300"));

        DatagramSocket client = client();
        for (int i = 0; i < 100; i++) {
            byte[] request = send(client, 100);
            assertThat(receive(client)).isEqualTo(request);
        }

        assertThat(near.terminate()).isZero();
    }

    @Test
    void aBurstFindsALargeBufferAndWhatTheKernelDropsIsCounted() throws IOException {
        App near = App.start(a, NEAR).awaitUp();
        long allowed = Long.parseLong(
                Files.readAllLines(Path.of("/proc/sys/net/core/rmem_max")).get(0));
        // Linux reports twice what was set.
        assertThat(a.run("ss", "-ulnm", "sport", "5300")).contains("rb" + 2 * Math.min(allowed, 4 << 20) + ",");

        a.run("sh", "-c", "kill -STOP " + near.program().pid());
        DatagramSocket client = client();
        for (int i = 0; i < 300; i++) {
            send(client, 60_000);
        }
        a.run("sh", "-c", "kill -CONT " + near.program().pid());

        assertThat(near.metric("kernel_drops_total")).isPositive().isEqualTo(a.kernelCount("UdpRcvbufErrors"));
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
