package io.fragrep;

import static io.fragrep.Keys.keyed;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.filter.SenderFilter;
import io.fragrep.message.KeyedAddress;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.testkit.BadNetwork;
import io.fragrep.testkit.Impairment;
import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.nio.NioEventLoopGroup;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.channel.socket.nio.NioSocketChannel;
import java.net.InetAddress;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.random.RandomGenerator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A codec in the wrong place says so, and nothing leaves in clear by mistake. */
class PlacementTest {
    private final Log log = new Log("io.fragrep.internal.channel.Placement");

    @AfterEach
    void close() {
        log.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWriteThatNamesAKeyIsRefusedByACodecWithNone(boolean plainClients) {
        EmbeddedChannel channel = Wiretap.channel(
                FragrepCodec.builder().plainClients(plainClients).build());

        ChannelFuture write = channel.writeAndFlush(
                new DatagramPacket(Messages.make(0, 100), new KeyedAddress(Wiretap.SERVER, "phone")));

        assertThat(write.cause())
                .isInstanceOfSatisfying(
                        UndeliveredMessageException.class,
                        refusal -> assertThat(refusal.reason()).isEqualTo(UndeliveredReason.NO_KEY));
        assertThat(channel.finish()).isFalse();
    }

    @Test
    void aKeyedCodecThatCannotStartClosesItsChannel() {
        EmbeddedChannel channel = new EmbeddedChannel();
        RandomGenerator broken = () -> {
            throw new IllegalStateException("no randomness");
        };

        channel.pipeline().addLast(new FragrepCodec(keyed().settings(), broken));

        assertThat(channel.isOpen()).isFalse();
        assertThat(channel.writeAndFlush(new DatagramPacket(Messages.make(0, 100), Wiretap.SERVER))
                        .isSuccess())
                .isFalse();
        assertThat(channel.outboundMessages()).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aHandlerBeforeAKeyedCodecGetsOneWarningAndTheCodecWorks(boolean addedLater) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(keyed());
            FragrepCodec codec = keyed().build();
            Crowd.Node client = crowd.add(
                    addedLater
                            ? codec
                            : new ChannelInitializer<Channel>() {
                                @Override
                                protected void initChannel(Channel channel) {
                                    channel.pipeline().addLast(new Application(), codec);
                                }
                            });
            if (addedLater) {
                client.channel.pipeline().addFirst(new Application());
            }

            client.pump(server.address(), 3, 100);

            crowd.assertAllDelivered();
            assertThat(log.lines).singleElement().asString().contains("Application", "in clear", "addFirst");
        }
    }

    @Test
    void filtersTheTestKitAndACodecWithNoKeyDrawNoWarning() {
        EmbeddedChannel keyed = new EmbeddedChannel(
                new BadNetwork(Impairment.none()),
                SenderFilter.builder().allow("::/0").build(),
                keyed().build());
        EmbeddedChannel plain = new EmbeddedChannel(new Application(), new FragrepCodec());

        for (EmbeddedChannel channel : List.of(keyed, plain)) {
            Wiretap.datagramsOf(channel, 0, 100);
            channel.finishAndReleaseAll();
        }

        assertThat(log.lines).isEmpty();
    }

    @ParameterizedTest
    @CsvSource({"false,false", "false,true", "true,false"})
    @SuppressWarnings("deprecation") // Netty 4.1 has no other group.
    void onTcpItFailsWithOneErrorUnlessItPassesAllThrough(boolean plainClients, boolean atServer) throws Exception {
        BlockingQueue<Object> seen = new LinkedBlockingQueue<>();
        EventLoopGroup group = new NioEventLoopGroup(1);
        try {
            FragrepCodec codec =
                    FragrepCodec.builder().plainClients(plainClients).build();
            Channel listener = new ServerBootstrap()
                    .group(group)
                    .channel(NioServerSocketChannel.class)
                    .childHandler(pipeline(atServer ? codec : new Application(), seen))
                    .bind(InetAddress.getLoopbackAddress(), 0)
                    .sync()
                    .channel();
            Channel client = new Bootstrap()
                    .group(group)
                    .channel(NioSocketChannel.class)
                    .handler(pipeline(atServer ? new Application() : codec, seen))
                    .connect(listener.localAddress())
                    .sync()
                    .channel();

            ChannelFuture write = client.writeAndFlush(Messages.make(0, 100)).await();

            if (plainClients) {
                assertThat(seen.poll(1, MINUTES)).isEqualTo("read");
                assertThat(log.lines).singleElement().asString().contains("needs a UDP channel");
                return;
            }
            assertThat((Throwable) seen.poll(1, MINUTES))
                    .hasMessageContainingAll("needs a UDP channel", "NioDatagramChannel");
            client.closeFuture().sync();
            assertThat(seen).noneMatch(IllegalStateException.class::isInstance);
            assertThat(atServer || !write.isSuccess()).isTrue();
        } finally {
            group.shutdownGracefully(0, 1, MINUTES).sync();
        }
    }

    private static ChannelHandler pipeline(ChannelHandler first, Queue<Object> seen) {
        return new ChannelInitializer<Channel>() {
            @Override
            protected void initChannel(Channel channel) {
                channel.pipeline().addLast(first, new SimpleChannelInboundHandler<ByteBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, ByteBuf bytes) {
                        seen.add("read");
                    }

                    @Override
                    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                        seen.add(cause);
                    }
                });
            }
        };
    }

    private static final class Application extends ChannelInboundHandlerAdapter {}
}
