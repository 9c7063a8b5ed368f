package io.fragrep.linux.apps;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.example.ip.Jumbogram;
import io.fragrep.example.ip.Tunnel;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Nic;
import io.fragrep.linux.network.Prerequisites;
import io.fragrep.linux.network.Program;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Random;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The two programs of examples/ip, each in a JVM of its own. */
class IpExamplesTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @Test
    void theTunnelCarriesTcpThroughLossClampsItsMssAndSendsSoftErrors() throws Exception {
        Prerequisites.tunDevices();
        Veth link = network.pair();
        Host a = link.a().host();
        Host b = link.b().host();
        Program near = tunnel(link.a(), link.b(), "10.9.0.1/24");
        tunnel(link.b(), link.a(), "10.9.0.2/24").awaitOutput("is up");
        near.awaitOutput("is up");
        assertThat(a.run("ping", "-c1", "-w20", "-s", "10000", "10.9.0.2")).contains("10008 bytes from");

        link.b().dropPercent(1);
        byte[] data = new byte[10 << 20];
        new Random(1).nextBytes(data);
        ServerSocket listener = b.open(() -> new ServerSocket(5000));
        Future<byte[]> received = b.submit(() -> {
            try (Socket accepted = listener.accept()) {
                return accepted.getInputStream().readAllBytes();
            }
        });
        Socket client = a.open(() -> new Socket("10.9.0.2", 5000));
        client.getOutputStream().write(data);
        // 16,000 less the IPv4 and TCP headers, and less TCP's timestamps.
        assertThat(a.run("ss", "-ti")).containsPattern(Pattern.compile(" mss:159(48|60) "));
        client.shutdownOutput();
        assertThat(received.get(30, TimeUnit.SECONDS)).isEqualTo(data);
        assertThat(link.b().dropped()).isPositive();

        // The kernel learns the size from the soft error: 16 fragments of 1,232 bytes.
        link.b().stopDropping();
        a.start("ping", "-c1", "-w5", "-s", "30000", "10.9.0.2").awaitExit();
        assertThat(a.ip("route get 10.9.0.2")).contains("mtu 19712");
    }

    @Test
    void overIpv4TheTunnelsFragmentsEndWithTheIntegrityCheck() throws Exception {
        Prerequisites.tunDevices();
        Veth link = network.pair();
        DatagramSocket peer = link.b().host().open(() -> new DatagramSocket(7000));
        peer.setSoTimeout(20_000);
        tunnel(link.a(), link.b(), "10.9.0.1/24").awaitOutput("is up");

        link.a().host().start("ping", "-c1", "-s", "2000", "10.9.0.2");

        DatagramPacket datagram = new DatagramPacket(new byte[1500], 1500);
        int data = 0;
        for (int fragments = 0; fragments < 2; ) {
            peer.receive(datagram);
            if (datagram.getData()[6] == 44) { // Next Header: Fragment
                fragments++;
                data += datagram.getLength() - 48;
            }
        }
        // The UDP header, the ping with its IPv4 and ICMP headers, and the CRC.
        assertThat(data).isEqualTo(8 + 2028 + 4);
    }

    @Test
    void aMillionBytesCrossAsOneUdpDatagramAndAsOneTcpSegment() {
        Host host = network.host("both");
        host.ip("link set lo mtu 2000000");
        host.ip("address add 2001:db8::a dev lo");
        host.ip("address add 2001:db8::b dev lo");
        Program receiver = host.start(host.java(Jumbogram.class, "receive")).awaitOutput("Listening");

        String sent = host.run(host.java(Jumbogram.class, "send"));

        assertThat(sent).contains("UDP datagram with 1000000 bytes", "TCP segment with 1000000 bytes");
        assertThat(receiver.awaitSuccess()).endsWith(sent.replace("Sent", "Received"));
        // The kernel has read both too, and found their checksums right before it looked for a socket.
        assertThat(host.snmp6("Udp6NoPorts")).isEqualTo(1);
        assertThat(host.run("nstat", "-asz", "TcpOutRsts")).containsPattern("TcpOutRsts +1 ");
    }

    private static Program tunnel(Nic here, Nic peer, String address) {
        return here.host().start(here.host().java(Tunnel.class, peer.ipv4(), "7000", address));
    }
}
