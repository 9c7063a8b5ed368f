package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.linux.network.Veth;
import io.fragrep.peer.PeerChannel;
import io.fragrep.peer.PeerMultiplexHandler;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.BiConsumer;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Peer channels on each of Netty's transports, through loss and a change of the client's address. */
class PeerChannelsTest {
    private static final int SIZE = 200_000;

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @ParameterizedTest
    @EnumSource(Transport.class)
    void aDialledChannelCarriesEchoesSurvivesAMoveAndCloses(Transport transport) {
        Veth link = network.pair();
        link.b().drop("meta l4proto udp numgen random mod 20 == 0");
        Queue<PeerChannel> accepted = new ConcurrentLinkedQueue<>();
        Queue<Integer> echoes = new ConcurrentLinkedQueue<>();
        open(link.b().host(), transport, accepted, (ctx, message) -> ctx.writeAndFlush(message.retain()));
        PeerMultiplexHandler client = open(
                link.a().host(), transport, new ArrayDeque<>(), (ctx, message) -> echoes.add(message.readableBytes()));
        PeerChannel server = client.dial(new InetSocketAddress(link.b().ipv4(), 7000))
                .syncUninterruptibly()
                .getNow();

        server.writeAndFlush(server.alloc().buffer().writeZero(SIZE));
        Await.until("the first echo has come", () -> echoes.size() == 1);
        link.a().host().ip("address flush dev " + link.a().name());
        link.a().host().ip("address add 10.0.1.77/24 dev " + link.a().name());
        server.writeAndFlush(server.alloc().buffer().writeZero(SIZE));
        Await.until("the second echo has come", () -> echoes.size() == 2);
        server.close().syncUninterruptibly();

        PeerChannel child = accepted.remove();
        Await.until("the server's channel has closed", () -> !child.isOpen());
        assertThat(echoes).containsExactly(SIZE, SIZE);
        assertThat(accepted).isEmpty();
        assertThat(child.remoteAddress().getAddress().getHostAddress()).isEqualTo("10.0.1.77");
        assertThat(child.closeReason()).contains(PeerChannel.CloseReason.CLOSED_BY_PEER);
    }

    private static PeerMultiplexHandler open(
            Host host,
            Transport transport,
            Queue<PeerChannel> opened,
            BiConsumer<ChannelHandlerContext, ByteBuf> reader) {
        PeerMultiplexHandler peers = new PeerMultiplexHandler(new ChannelInitializer<PeerChannel>() {
            @Override
            protected void initChannel(PeerChannel peer) {
                opened.add(peer);
                peer.pipeline().addLast(new SimpleChannelInboundHandler<ByteBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, ByteBuf message) {
                        reader.accept(ctx, message);
                    }
                });
            }
        });
        Bootstrap bootstrap = transport.in(host).handler(new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel channel) {
                channel.pipeline().addLast(new FragrepCodec(), peers);
            }
        });
        host.call(() -> bootstrap.bind(7000).syncUninterruptibly());
        return peers;
    }
}
