package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import io.fragrep.SharedKey;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Nic;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.linux.network.Veth;
import io.netty.bootstrap.Bootstrap;
import java.net.InetSocketAddress;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** While the kernel looks for a host on the local link, the datagrams for it take up the sender's socket buffer. */
class DeadNeighboursTest {
    private static final int SIZE = 250_000;

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @ParameterizedTest
    @CsvSource({"NIO, 4", "EPOLL, 8", "EPOLL, 40", "NIO, 40"})
    void livePeersAreServedWhileTheKernelStillLooksForTheDead(Transport transport, int dead) {
        Veth link = network.pair();
        Host host = link.a().host();
        // The search outlasts the test, so a message that has to wait for its end never arrives.
        host.sysctl("net.ipv4.neigh." + link.a().name() + ".retrans_time_ms", 600_000);
        Station sender = Station.in(host, transport, 0).withSmallBuffers();
        Station known = Station.in(link.b().host(), 7000);
        Station unknown = Station.in(link.b().host(), 7001);
        sender.send(0, 100, new InetSocketAddress(link.b().ipv4(), 7000)).syncUninterruptibly();

        for (int i = 0; i < dead; i++) {
            sender.send(1, SIZE, new InetSocketAddress("10.0.1." + (10 + i), 7000));
        }
        assertServed(sender, 2, link.b(), known, unknown);
        Await.until("the retries have shown the dead to be lost", () -> sender.lost.size() >= dead);
        assertServed(sender, 3, link.b(), known, unknown);

        assertThat(host.ip("-4 neighbour show nud incomplete").lines()).hasSize(dead);
    }

    /** The kernel gives up a search after three seconds, as it does by default, and then starts another. */
    @Test
    void handshakesWithDeadNeighboursNeverFillTheSocket() {
        Veth link = network.pair();
        SharedKey key = SharedKey.generate();
        Supplier<FragrepCodec> keyed = () ->
                FragrepCodec.builder().sharedKey(key).acknowledgedWrites(true).build();
        Host host = link.a().host();
        Bootstrap near = Transport.EPOLL.in(host);
        Bootstrap far = Transport.EPOLL.in(link.b().host());
        Station sender = host.call(() -> Station.open(near, new InetSocketAddress(0), keyed.get()))
                .withSmallBuffers();
        link.b().host().call(() -> Station.echoing(far, new InetSocketAddress(7000), keyed.get()));
        InetSocketAddress live = new InetSocketAddress(link.b().ipv4(), 7000);
        int[] sent = {0};

        Await.until("the dead are found to be lost", () -> {
            for (int i = 0; i < 60; i++) {
                sender.send(0, 100, new InetSocketAddress("10.0.1." + (10 + i), 7000));
            }
            sender.send(++sent[0], 100, live).syncUninterruptibly();
            return sender.lost.size() >= 60;
        });

        Await.until("every echo has come", () -> sender.received.size() == sent[0]);
        assertThat(host.kernelCount("UdpSndbufErrors")).isZero();
    }

    private static void assertServed(Station sender, int number, Nic at, Station... peers) {
        for (Station peer : peers) {
            int port = ((InetSocketAddress) peer.channel.localAddress()).getPort();
            sender.send(number, SIZE, new InetSocketAddress(at.ipv4(), port)).syncUninterruptibly();
            Await.until("message " + number + " has arrived", () -> peer.received.contains(number));
        }
    }
}
