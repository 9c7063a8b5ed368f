package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.fragrep.FragrepCodec;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.linux.network.Veth;
import io.fragrep.metrics.FragrepCounter;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.channel.unix.SegmentedDatagramPacket;
import java.net.InetSocketAddress;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** What the codec asks of the kernel on each of Netty's transports. */
class TransportsTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    /** No NIO over IPv6: the JDK lists IPv6 addresses from the process's namespace, and not from the thread's. */
    @ParameterizedTest
    @CsvSource({"NIO, false", "IO_URING, true", "IO_URING, false"})
    void datagramsFitAnInterfaceOf1420(Transport transport, boolean ipv6) {
        Veth link = network.pair();
        link.mtu(1420);
        assertFills1420(transport, link, ipv6 ? link.b().ipv6() : link.b().ipv4());
    }

    @ParameterizedTest
    @EnumSource(names = {"NIO", "IO_URING"})
    void datagramsFitAHopOf1420FurtherOn(Transport transport) {
        assumeTrue(transport != Transport.NIO || Runtime.version().feature() >= 19, "needs IP_DONTFRAGMENT");
        Host router = network.host("router");
        Veth near = network.link(network.host("sender"), router);
        Veth far = network.link(router, network.host("receiver"));
        far.mtu(1420);
        router.sysctl("net.ipv4.ip_forward", 1);
        near.a().host().ip("route add default via " + near.b().ipv4());
        far.b().host().ip("route add default via " + far.a().ipv4());
        assertFills1420(transport, new Veth(near.a(), far.b()), far.b().ipv4());
    }

    @ParameterizedTest
    @CsvSource({"INET, true", "INET, false", "INET6, true", "INET6, false"})
    void ioUringSendsAMessageInSegmentedWrites(SocketProtocolFamily family, boolean connected) {
        Host host = network.host("both");
        Station receiver = Station.in(host, 7000);
        InetSocketAddress to = new InetSocketAddress("127.0.0.1", 7000);
        Station sender = open(host, Transport.IO_URING.in(host, family), Station.confirming());
        if (connected) {
            sender.channel.connect(to).syncUninterruptibly();
        }

        sender.send(1, 60_000, to).syncUninterruptibly();
        sender.send(2, 10, to).syncUninterruptibly();

        Await.until("both have arrived", () -> receiver.received.size() == 2);
        assertThat(sender.count(FragrepCounter.SEGMENTED_WRITES)).isPositive();
        assertThat(sender.count(FragrepCounter.SEND_ERRORS)).isZero();
    }

    @Test
    void ioUringSendsPlainlyWhenTheKernelRefusesToSegment() {
        Host host = network.host("both");
        Station receiver = Station.in(host, 7000);
        Station sender = open(host, Transport.IO_URING.in(host), Station.confirming());
        sender.channel.config().setOption(new IntegerUnixChannelOption("SO_NO_CHECK", 1, 11), 1);

        sender.send(1, 60_000, new InetSocketAddress("127.0.0.1", 7000)).syncUninterruptibly();

        Await.until("it has arrived", () -> receiver.received.size() == 1);
        assertThat(sender.count(FragrepCounter.SEGMENTED_WRITES)).isZero();
        assertThat(sender.count(FragrepCounter.SEND_ERRORS)).isZero();
    }

    @Test
    void onIoUringABatchOfTheApplicationsIsAMessageForEachSegment() {
        Host host = network.host("both");
        Station receiver = Station.in(host, 7000);

        open(host, Transport.IO_URING.in(host), Station.confirming())
                .channel
                .writeAndFlush(new SegmentedDatagramPacket(
                        Unpooled.copyInt(1, 2, 3), 4, new InetSocketAddress("127.0.0.1", 7000)))
                .syncUninterruptibly();

        Await.until("all have arrived", () -> receiver.received.size() == 3);
        assertThat(receiver.received).containsExactlyInAnyOrder(1, 2, 3);
    }

    /** The kernel's refusal comes with the completion, so a write that ended sooner would have succeeded. */
    @Test
    void onIoUringAnUnrepairedWriteEndsOnlyWhenTheKernelHasAnswered() {
        Host host = network.host("alone");
        Station sender = open(
                host,
                Transport.IO_URING.in(host),
                FragrepCodec.builder().repair(false).build());

        assertThat(sender.send(0, 60_000, new InetSocketAddress("fd00:9::1", 7000))
                        .awaitUninterruptibly()
                        .cause())
                .cause()
                .hasMessageContaining("unreachable");
    }

    /** Sends until the search has passed 1400, and has the receiver's kernel drop and count any IP fragment. */
    private static void assertFills1420(Transport transport, Veth ends, String address) {
        ends.b().drop("exthdr frag exists");
        ends.b().drop("ip frag-off & 0x3fff != 0");
        Station.in(ends.b().host(), 7000);
        FragrepCodec codec = Station.confirming();
        Station sender = open(ends.a().host(), transport.in(ends.a().host()), codec);
        InetSocketAddress to = new InetSocketAddress(address, 7000);

        Await.until("the MTU is found", () -> {
            sender.send(1, 5000, to).syncUninterruptibly();
            return sender.channel
                            .eventLoop()
                            .submit(() -> codec.pathStatus(to).orElseThrow().mtu())
                            .syncUninterruptibly()
                            .getNow()
                    > 1400;
        });

        assertThat(ends.b().dropped()).as("IP fragments").isZero();
    }

    private static Station open(Host host, Bootstrap bootstrap, FragrepCodec codec) {
        return host.call(() -> Station.open(bootstrap, new InetSocketAddress("0.0.0.0", 0), codec));
    }
}
