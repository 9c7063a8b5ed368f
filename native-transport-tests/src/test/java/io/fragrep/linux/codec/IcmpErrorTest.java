package io.fragrep.linux.codec;

import static io.fragrep.metrics.FragrepCounter.SEND_ERRORS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.linux.network.Veth;
import io.netty.channel.ChannelFuture;
import java.net.InetSocketAddress;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Linux hands a router's ICMP errors to a connected UDP socket, as the failure of its next call. */
class IcmpErrorTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @ParameterizedTest
    @EnumSource(names = {"NIO", "EPOLL"})
    void aRoutersErrorsAreCountedAndNeverReachTheApplication(Transport transport) {
        Host router = network.host("router");
        Veth near = network.link(network.host("client"), router);
        Veth far = network.link(router, network.host("server"));
        far.mtu(1400);
        router.sysctl("net.ipv6.conf.all.forwarding", 1);
        Host host = near.a().host();
        host.ip("route add default via " + near.b().ipv6());
        far.b().host().ip("route add default via " + far.a().ipv6());
        Station.in(far.b().host(), 7000);
        InetSocketAddress server = new InetSocketAddress(far.b().ipv6(), 7000);
        Station client = Station.in(host, transport, 0);
        client.channel.connect(server).syncUninterruptibly();

        // The codec's own probe of 1500 octets draws a Packet Too Big.
        client.send(0, 5000, server).syncUninterruptibly();
        awaitError(client, 0);

        long before = client.count(SEND_ERRORS);
        router.nft("table ip6 wall { chain out { type filter hook forward priority 0;"
                + " meta l4proto udp reject with icmpv6 admin-prohibited; }; }");
        ChannelFuture write = client.send(1, 100, server);
        awaitError(client, before);
        router.nft("delete table ip6 wall");
        write.syncUninterruptibly();
        assertThat(client.faults).isEmpty();
    }

    private static void awaitError(Station client, long before) {
        Await.until("an error has come", () -> client.count(SEND_ERRORS) > before || !client.faults.isEmpty());
    }
}
