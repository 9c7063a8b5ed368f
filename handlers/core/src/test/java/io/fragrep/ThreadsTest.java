package io.fragrep;

import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RECEIVED;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_REFUSED;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_SENT;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.concurrent.DefaultEventExecutor;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The codec on real sockets, when the application holds up its thread, gives it another, or moves its channel. */
@SuppressWarnings("deprecation") // These groups are the ones that Netty 4.1 has as well.
class ThreadsTest {
    private static final String V4 = "127.0.0.1";

    @AutoClose
    private final Sockets sockets = new Sockets();

    private final Sockets.Inbox inbox = new Sockets.Inbox();

    @ParameterizedTest
    @EnumSource
    void aHandlerThatBlocksSlowsTheSenderWithoutDrops(Sockets.Transport transport) throws Exception {
        FragrepCodec receiver = new FragrepCodec();
        ChannelHandler slow = new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) throws InterruptedException {
                Thread.sleep(2);
                ctx.fireChannelRead(message);
            }
        };
        Channel server = sockets.bind(transport, V4, receiver, slow, inbox);
        FragrepCodec sender = new FragrepCodec();
        Channel client = sockets.bind(transport, V4, sender);

        for (int i = 0; i < 300; i++) {
            client.writeAndFlush(new DatagramPacket(Messages.make(i, 60_000), Sockets.addressOf(server)));
        }
        for (int i = 0; i < 300; i++) {
            inbox.take();
        }

        // A busy machine may draw needless retries, but each that was sent arrives.
        Sockets.await(() -> receiver.counters().get(FRAGMENTS_RECEIVED)
                == sender.counters().get(FRAGMENTS_SENT) + sender.counters().get(FRAGMENTS_RESENT));
        assertThat(receiver.counters().get(FRAGMENTS_REFUSED)).isZero();
    }

    @ParameterizedTest
    @EnumSource
    void autoReadTurnedOffFromOutsideStillLetsThePeerHear(Sockets.Transport transport) throws Exception {
        Channel server = sockets.bind(transport, V4, new FragrepCodec(), inbox);
        Channel client = sockets.bind(
                transport, V4, FragrepCodec.builder().acknowledgedWrites(true).build());
        server.eventLoop().submit(() -> server.config().setAutoRead(false)).sync();

        client.writeAndFlush(new DatagramPacket(Messages.make(1, 100), Sockets.addressOf(server)))
                .sync();

        assertThat(inbox.arrivals).isEmpty();
        server.read();
        assertThat(inbox.take().number()).isEqualTo(1);
    }

    @ParameterizedTest
    @EnumSource
    void anExecutorThatFallsBehindPinsLittleMemory(Sockets.Transport transport) throws Exception {
        UnpooledByteBufAllocator memory = new UnpooledByteBufAllocator(true);
        DefaultEventExecutor executor = new DefaultEventExecutor();
        CountDownLatch stuck = new CountDownLatch(1);
        AtomicInteger read = new AtomicInteger();
        try {
            Channel server = sockets.bind(transport, V4, new ChannelInboundHandlerAdapter() {
                @Override
                public void channelRead(ChannelHandlerContext ctx, Object message) {
                    ctx.fireChannelRead(message);
                    read.incrementAndGet();
                }
            });
            server.config().setAllocator(memory);
            server.pipeline().addLast(executor, new FragrepCodec(), inbox);
            executor.submit(() -> {}).sync();
            executor.submit(() -> stuck.await(1, TimeUnit.MINUTES));
            Channel plain = sockets.bind(transport, V4);
            for (int round = 1; round <= 200; round++) {
                for (int i = 0; i < 10; i++) {
                    ByteBuf payload = Messages.any(i < 8 ? 1 : 40_000);
                    plain.writeAndFlush(new DatagramPacket(payload, Sockets.addressOf(server)))
                            .sync();
                }
                int sent = 10 * round;
                Sockets.await(() -> read.get() >= sent);
            }

            assertThat(memory.metric().usedDirectMemory() + memory.metric().usedHeapMemory())
                    .isLessThan(10L << 20);
            stuck.countDown();
            Channel client = sockets.bind(transport, V4, new FragrepCodec());
            client.writeAndFlush(new DatagramPacket(Messages.make(1, 1_000_000), Sockets.addressOf(server)));
            assertThat(inbox.take().size()).isEqualTo(1_000_000);
            server.close().sync();
            Sockets.await(() -> server.pipeline().first() == null);
        } finally {
            stuck.countDown();
            executor.shutdownGracefully(0, 5, TimeUnit.SECONDS).sync();
        }
    }

    @Test
    void timersFollowAChannelToAnotherEventLoop() throws Exception {
        AtomicBoolean cut = new AtomicBoolean(true);
        ChannelHandler network = new ChannelOutboundHandlerAdapter() {
            @Override
            public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
                if (cut.get()) {
                    ReferenceCountUtil.release(message);
                    promise.setSuccess();
                } else {
                    ctx.write(message, promise);
                }
            }
        };
        Channel server = sockets.bind(Sockets.Transport.NIO, V4, new FragrepCodec(), inbox);
        Channel client = sockets.bind(Sockets.Transport.NIO, V4, network, new FragrepCodec());
        client.writeAndFlush(new DatagramPacket(Messages.make(1, 100), Sockets.addressOf(server)))
                .sync();
        EventLoop first = client.eventLoop();

        client.deregister().sync();
        Sockets.await(() -> !client.isRegistered());
        first.shutdownGracefully(0, 5, TimeUnit.SECONDS).sync();
        cut.set(false);
        server.eventLoop().register(client).sync();

        assertThat(inbox.take().number()).isEqualTo(1);
    }
}
