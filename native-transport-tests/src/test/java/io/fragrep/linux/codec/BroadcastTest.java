package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.linux.network.Veth;
import io.fragrep.metrics.FragrepCounter;
import io.netty.channel.ChannelOption;
import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A broadcast address stands for many receivers, as a multicast group does. */
class BroadcastTest {
    private static final int[] SIZES = {100, 5000, 60_000, 130_000};

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @ParameterizedTest
    @CsvSource({"EPOLL, 10.9.0.127", "NIO, 10.9.0.127", "EPOLL, 255.255.255.255", "NIO, 255.255.255.255"})
    void everyReceiverGetsWholeMessagesAndNoneAnswers(Transport transport, String broadcast) {
        Host host = network.host("sender");
        host.ip("link add lan type bridge");
        host.ip("address add 10.9.0.1/25 dev lan");
        host.ip("link set lan up");
        List<Host> others = List.of(join(host, "10.9.0.2/25"), join(host, "10.9.0.3/25"));
        host.ip("route add default dev lan");
        Await.until("the bridge is up", () -> host.ip("link show lan").contains("state UP"));
        List<Station> receivers =
                others.stream().map(other -> Station.in(other, transport, 7000)).toList();
        Station sender = Station.in(host, transport, 0);
        sender.channel.config().setOption(ChannelOption.SO_BROADCAST, true);

        for (int i = 0; i < SIZES.length; i++) {
            int number = i;
            sender.send(number, SIZES[i], new InetSocketAddress(broadcast, 7000))
                    .syncUninterruptibly();
            Await.until(
                    "both have message " + number,
                    () -> receivers.stream().allMatch(receiver -> receiver.received.contains(number)));
        }

        for (Station receiver : receivers) {
            // A close sends any report that is still due, and a goodbye.
            receiver.channel.close().syncUninterruptibly();
            assertThat(receiver.received).containsExactly(0, 1, 2, 3);
            assertThat(receiver.faults).isEmpty();
        }
        assertThat(others)
                .allSatisfy(other ->
                        assertThat(other.kernelCount("UdpOutDatagrams")).isZero());
        assertThat(sender.count(FragrepCounter.FRAGMENTS_RESENT)).isZero();
        assertThat(sender.count(FragrepCounter.PATH_PROBES_SENT)).isZero();
    }

    private Host join(Host bridge, String address) {
        Veth link = network.link(bridge, network.host("receiver"));
        bridge.ip("link set " + link.a().name() + " master lan");
        link.b().host().ip("address add " + address + " dev " + link.b().name());
        return link.b().host();
    }
}
