package io.fragrep.linux;

import static io.fragrep.linux.Packets.payload;
import static io.fragrep.linux.network.Transport.EPOLL;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.fragment.FragmentEncoder;
import io.fragrep.fragment.FragrepResponder;
import io.fragrep.fragment.ReassemblyDecoder;
import io.fragrep.jumbo.JumboUdpCodec;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.LinkLocal;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.linux.network.Veth;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.pmtu.PtbSoftErrorEmitter;
import io.fragrep.tunnel.IpOverUdpCodec;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.BiConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** The small handlers on UDP sockets, in the pipeline that the manual starts with. */
class IpOverUdpTest {
    private static final int PORT = 7000;
    private static final int SIZE = 50_000;

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private final Queue<Object> faults = new ConcurrentLinkedQueue<>();
    private final Queue<InetSocketAddress> sendersAtServer = new ConcurrentLinkedQueue<>();
    private final Queue<Integer> echoed = new ConcurrentLinkedQueue<>();

    @AfterEach
    void nothingWentWrong() {
        assertThat(faults).isEmpty();
    }

    @Test
    void threeClientsOfOneHostGetTheirEchoesThroughLoss() throws Exception {
        Veth link = network.pair();
        // Segments are cut before the link, so that each is lost alone.
        link.a().host().ip("link set " + link.a().name() + " gso_max_segs 1");
        link.b().host().ip("link set " + link.b().name() + " gso_max_segs 1");
        link.a().dropPercent(5);
        link.b().dropPercent(5);
        echoServer(link.b().host(), EPOLL);
        InetSocketAddress server = new InetSocketAddress(link.b().ipv6(), PORT);
        List<Channel> clients = new ArrayList<>();
        for (int i = 0; i < 3; i++) {
            clients.add(client(link.a().host(), EPOLL, server));
        }

        for (int number = 0; number < 600; number++) {
            send(clients.get(number % 3), number);
            Thread.sleep(10);
        }

        assertEchoed(600);
        assertThat(link.a().dropped()).as("fragments lost").isGreaterThan(600);
        assertThat(link.b().dropped()).as("fragments lost").isGreaterThan(600);
    }

    @ParameterizedTest
    @CsvSource({"NIO, 127.0.0.1", "NIO, ::1", "EPOLL, 127.0.0.1", "EPOLL, ::1", "IO_URING, 127.0.0.1"})
    void eachEndSeesTheOthersRealSocket(Transport transport, String loopback) {
        Host host = network.host("both");
        Channel server = echoServer(host, transport);
        Channel first = client(host, transport, new InetSocketAddress(loopback, PORT));
        Channel second = client(host, transport, new InetSocketAddress(loopback, PORT));

        send(first, 0);
        send(second, 1);

        assertEchoed(2);
        assertThat(sendersAtServer).containsExactlyInAnyOrder(addressOf(first), addressOf(second));
        assertThat(count(first, FragrepCounter.SEGMENTED_WRITES) > 0).isEqualTo(transport != Transport.NIO);
        if (transport == EPOLL) {
            assertThat(server.config().getOption(EpollChannelOption.UDP_GRO)).isTrue();
        }
    }

    @Test
    void aBurstOfLargePacketsArrivesWhole() {
        Host host = network.host("both");
        echoServer(host, EPOLL);
        Channel client = client(host, EPOLL, new InetSocketAddress("::1", PORT));

        // Ten times what a socket holds by default.
        client.eventLoop().execute(() -> IntStream.range(0, 42).forEach(number -> send(client, number)));

        assertEchoed(42);
    }

    @Test
    void aPacketWhoseEveryFragmentIsLostIsRepaired() {
        Veth link = network.pair();
        echoServer(link.b().host(), EPOLL);
        Channel client =
                client(link.a().host(), EPOLL, new InetSocketAddress(link.b().ipv4(), PORT));
        send(client, 0);
        assertEchoed(1);

        link.b().drop("udp dport " + PORT);
        send(client, 1).syncUninterruptibly();
        link.b().stopDropping();
        send(client, 2);

        assertEchoed(3);
    }

    @Test
    void onALinkOf1280TheKernelFragmentsWhatItCannotSegment() {
        Veth link = network.pair();
        link.mtu(1280);
        echoServer(link.b().host(), EPOLL);
        Channel client =
                client(link.a().host(), EPOLL, new InetSocketAddress(link.b().ipv6(), PORT));

        send(client, 0).syncUninterruptibly();

        assertEchoed(1);
        assertThat(link.a().host().snmp6("Ip6FragCreates")).isPositive();
    }

    @ParameterizedTest
    @EnumSource
    void aConnectedChannelOutlivesAServerThatIsDown(Transport transport) {
        Host host = network.host("both");
        Channel client = client(host, transport, new InetSocketAddress("127.0.0.1", PORT));
        client.writeAndFlush(new DatagramPacket(Unpooled.copyInt(9), (InetSocketAddress) client.remoteAddress()));
        Await.until("the error is counted", () -> count(client, FragrepCounter.SEND_ERRORS) > 0);

        echoServer(host, transport);
        send(client, 0);

        assertEchoed(1);
    }

    @ParameterizedTest
    @CsvSource({
        "NIO, close, 1500",
        "EPOLL, close, 1500",
        "IO_URING, close, 1500",
        "EPOLL, close, 1280",
        "NIO, disconnect, 1500",
        "EPOLL, disconnect, 1500",
        "EPOLL, remove, 1500"
    })
    void whatWasFlushedLeavesThoughTheSenderEndsAtOnce(Transport transport, String ending, int mtu) {
        Veth link = network.pair();
        link.mtu(mtu);
        Bootstrap sink = pipeline(
                EPOLL.in(link.b().host()),
                (ctx, packet) -> echoed.add(packet.content().getInt(0)));
        link.b().host().call(() -> sink.bind(PORT).sync());
        Channel client = client(
                link.a().host(), transport, new InetSocketAddress(link.b().ipv6(), PORT));

        client.eventLoop().execute(() -> {
            // As slow as small socket buffers make it, which a namespace cannot set.
            client.pipeline().remove(IpOverUdpCodec.class);
            client.pipeline().addFirst(IpOverUdpCodec.builder().maxRate(8000).build());
            IntStream.range(0, 3).forEach(number -> send(client, number));
            switch (ending) {
                case "close" -> client.close();
                case "disconnect" -> client.disconnect();
                default -> client.pipeline().remove(IpOverUdpCodec.class);
            }
        });

        assertEchoed(3);
    }

    @ParameterizedTest
    @EnumSource
    void aCloseLosesNothingToASmallSendBufferOnASlowLink(Transport transport) {
        Veth link = network.pair();
        link.a().limitRate(100, 1 << 20);
        Bootstrap sink = pipeline(
                EPOLL.in(link.b().host()),
                (ctx, packet) -> echoed.add(packet.content().getInt(0)));
        link.b().host().call(() -> sink.bind(PORT).sync());
        Channel client = client(
                link.a().host(), transport, new InetSocketAddress(link.b().ipv6(), PORT));
        client.config().setOption(ChannelOption.SO_SNDBUF, 65_536);

        client.eventLoop().execute(() -> {
            IntStream.range(0, 10).forEach(number -> send(client, number));
            client.close();
        });

        assertEchoed(10);
    }

    @Test
    void behindForwardedPortsAReplyComesFromTheAddressThatWasWrittenTo() {
        Veth link = network.pair();
        link.b().host().nft("""
                table inet forwarding {
                    chain incoming {
                        type nat hook prerouting priority -100
                        udp dport { 9000, 9001 } redirect to :%d
                    }
                }""".formatted(PORT));
        echoServer(link.b().host(), EPOLL);

        send(client(link.a().host(), EPOLL, new InetSocketAddress(link.b().ipv4(), 9000)), 0);
        send(client(link.a().host(), EPOLL, new InetSocketAddress(link.b().ipv6(), 9001)), 1);

        assertEchoed(2);
    }

    @ParameterizedTest
    @EnumSource
    void clientsAtOneLinkLocalAddressAndPortOnTwoLinksEachGetTheirOwnEchoes(Transport transport) {
        Host hub = network.host("hub");
        List<Veth> links = LinkLocal.twoLinksFrom(hub);
        // It answers once both have asked, in one flush.
        List<DatagramPacket> replies = new ArrayList<>();
        Bootstrap server = pipeline(transport.in(hub), (ctx, request) -> {
            replies.add(new DatagramPacket(request.content().retain(), request.sender()));
            if (replies.size() == 2) {
                replies.forEach(ctx::write);
                ctx.flush();
            }
        });
        hub.call(() -> server.bind(PORT).sync());

        for (int i = 0; i < 2; i++) {
            Host host = links.get(i).b().host();
            InetSocketAddress to = LinkLocal.hubOn(links.get(i), PORT);
            int number = i;
            Bootstrap client = pipeline(transport.in(host), (ctx, reply) -> {
                if (reply.content().getInt(0) == number
                        && reply.sender().toString().equals(to.toString())) {
                    echoed.add(number);
                } else {
                    faults.add("a wrong reply: " + reply);
                }
            });
            send(
                    host.call(() -> client.connect(to, new InetSocketAddress(4000))
                            .sync()
                            .channel()),
                    number);
        }

        assertEchoed(2);
    }

    private Channel echoServer(Host host, Transport transport) {
        Bootstrap bootstrap = pipeline(transport.in(host), (ctx, request) -> {
            sendersAtServer.add(request.sender());
            ctx.writeAndFlush(new DatagramPacket(request.content().retain(), request.sender()));
        });
        return host.call(() -> bootstrap.bind(PORT).sync().channel());
    }

    /** A message is its number, its client's port, and noise that follows from the number. */
    private Channel client(Host host, Transport transport, InetSocketAddress server) {
        Bootstrap bootstrap = pipeline(transport.in(host), (ctx, reply) -> {
            int number = reply.content().getInt(0);
            if (reply.content().equals(message(ctx.channel(), number))
                    && reply.sender().equals(server)) {
                echoed.add(number);
            } else {
                faults.add("a wrong reply: " + reply);
            }
        });
        return host.call(() -> bootstrap.connect(server).sync().channel());
    }

    private Bootstrap pipeline(Bootstrap bootstrap, BiConsumer<ChannelHandlerContext, DatagramPacket> reader) {
        SimpleChannelInboundHandler<DatagramPacket> app = new SimpleChannelInboundHandler<>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
                reader.accept(ctx, packet);
            }

            @Override
            public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                faults.add(cause);
            }
        };
        return bootstrap.handler(new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel channel) {
                channel.pipeline()
                        .addLast(
                                new IpOverUdpCodec(),
                                new FragrepResponder(),
                                FragmentEncoder.builder().integrityCheck(true).build(),
                                ReassemblyDecoder.builder().integrityCheck(true).build(),
                                new PtbSoftErrorEmitter(),
                                new JumboUdpCodec(),
                                app);
            }
        });
    }

    private void assertEchoed(int count) {
        Await.until(() -> count + " are back, and not only " + echoed.size() + faults, () -> echoed.size() >= count);
        assertThat(echoed.stream().sorted())
                .containsExactlyElementsOf(IntStream.range(0, count).boxed().toList());
    }

    private static ChannelFuture send(Channel client, int number) {
        return client.writeAndFlush(
                new DatagramPacket(message(client, number), (InetSocketAddress) client.remoteAddress()));
    }

    private static ByteBuf message(Channel client, int number) {
        return Unpooled.wrappedBuffer(payload(SIZE, number))
                .setInt(0, number)
                .setInt(4, addressOf(client).getPort());
    }

    private static InetSocketAddress addressOf(Channel channel) {
        return (InetSocketAddress) channel.localAddress();
    }

    private static long count(Channel channel, FragrepCounter counter) {
        return channel.pipeline().get(IpOverUdpCodec.class).counters().get(counter);
    }
}
