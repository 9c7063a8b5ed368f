package io.fragrep;

import static io.fragrep.Keys.keyed;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.peer.PeerMultiplexHandler;
import io.fragrep.testkit.BadNetwork;
import io.fragrep.testkit.Impairment;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import java.nio.channels.ClosedChannelException;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.BiConsumer;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Peer channels on real sockets, used from a thread that is not their event loop. It runs on both lines of Netty. */
class PeerSocketTest {
    private static final int MESSAGES = 300;
    private static final int SIZE = 20_000;

    @ParameterizedTest
    @EnumSource(Sockets.Transport.class)
    void anotherThreadDialsWritesWhileWritableAndCloses(Sockets.Transport transport) throws InterruptedException {
        BlockingQueue<Channel> accepted = new LinkedBlockingQueue<>();
        Set<Integer> echoed = ConcurrentHashMap.newKeySet();
        PeerMultiplexHandler client = peers(new LinkedBlockingQueue<>(), (ctx, message) -> {
            int number = Messages.numberOf(message);
            echoed.add(Messages.isIntact(message, number, SIZE) ? number : -1);
        });
        try (Sockets sockets = new Sockets()) {
            Channel server = sockets.bind(
                    transport,
                    "127.0.0.1",
                    keyed().build(),
                    peers(accepted, (ctx, message) -> ctx.writeAndFlush(message.retain())));
            sockets.bind(
                    transport,
                    "127.0.0.1",
                    new BadNetwork(Impairment.builder().loss(0.03).build()),
                    keyed().build(),
                    client);
            Channel peer = client.dial(Sockets.addressOf(server)).sync().getNow();

            for (int number = 0; number < MESSAGES; number++) {
                Sockets.await(peer::isWritable);
                peer.writeAndFlush(Messages.make(number, SIZE));
            }

            Sockets.await(() -> echoed.size() == MESSAGES);
            assertThat(echoed).doesNotContain(-1);
            peer.close().sync();
            accepted.take().closeFuture().sync();
            assertThat(peer.writeAndFlush(Messages.make(0, 10)).await().cause())
                    .isInstanceOf(ClosedChannelException.class);
        }
    }

    @ParameterizedTest
    @EnumSource(Sockets.Transport.class)
    void endingTheEventLoopClosesTheChildren(Sockets.Transport transport) throws InterruptedException {
        BlockingQueue<Channel> opened = new LinkedBlockingQueue<>();
        try (Sockets sockets = new Sockets()) {
            PeerMultiplexHandler client = peers(opened, (ctx, message) -> {});
            Channel server =
                    sockets.bind(transport, "127.0.0.1", new FragrepCodec(), peers(opened, (ctx, message) -> {}));
            sockets.bind(transport, "127.0.0.1", new FragrepCodec(), client);
            client.dial(Sockets.addressOf(server)).sync().getNow().write(Messages.make(0, SIZE));
            Sockets.await(() -> opened.size() == 2);
        }

        assertThat(opened).noneMatch(Channel::isOpen).noneMatch(Channel::isRegistered);
    }

    private static PeerMultiplexHandler peers(
            Queue<Channel> opened, BiConsumer<ChannelHandlerContext, ByteBuf> reader) {
        return new PeerMultiplexHandler(new ChannelInitializer<Channel>() {
            @Override
            protected void initChannel(Channel peer) {
                opened.add(peer);
                peer.pipeline().addLast(new SimpleChannelInboundHandler<ByteBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, ByteBuf message) {
                        reader.accept(ctx, message);
                    }
                });
            }
        });
    }
}
