package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.LinkCounter.OFFERED;
import static io.fragrep.testkit.LinkCounter.UNDELIVERABLE;
import static io.fragrep.testkit.Packets.batch;
import static io.fragrep.testkit.Packets.ms;
import static io.fragrep.testkit.Packets.numbered;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.socket.nio.NioDatagramChannel;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

class BadNetworkTest {
    private static final InetSocketAddress PEER = new InetSocketAddress("2001:db8::1", 9);
    private static final Impairment SLOW = Impairment.builder().delay(ms(10)).build();

    private final BadNetwork network = new BadNetwork();
    private final EmbeddedChannel channel = new EmbeddedChannel(network);

    BadNetworkTest() {
        channel.freezeTime();
    }

    @AfterEach
    void close() {
        channel.finishAndReleaseAll();
    }

    private List<Integer> sentAfter(int millis) {
        channel.advanceTimeBy(millis, MILLISECONDS);
        channel.runPendingTasks();
        List<Integer> numbers = new ArrayList<>();
        for (Object message; (message = channel.readOutbound()) != null; ) {
            numbers.add(
                    (message instanceof DatagramPacket datagram ? datagram.content() : (ByteBuf) message).readInt());
            ReferenceCountUtil.release(message);
        }
        return numbers;
    }

    @Test
    void aWriteSucceedsAtItsFlushEvenIfThePacketIsLost() {
        network.impair(Impairment.builder().loss(1).build());
        ChannelFuture write = channel.write(numbered(1, 4));
        assertThat(write.isDone()).isFalse();
        channel.flush();
        assertThat(write.isSuccess()).isTrue();
        assertThat(sentAfter(1000)).isEmpty();
    }

    @Test
    void delayedPacketsLeaveOnTimeAndThenNoTimerRuns() {
        network.impair(SLOW);
        channel.writeAndFlush(numbered(1, 4));
        assertThat(sentAfter(4)).isEmpty();
        channel.writeAndFlush(numbered(2, 4), channel.voidPromise());
        assertThat(sentAfter(5)).isEmpty();
        assertThat(sentAfter(1)).containsExactly(1);
        assertThat(sentAfter(4)).containsExactly(2);
        assertThat(channel.runScheduledPendingTasks()).isEqualTo(-1);
    }

    @Test
    void aTraceStartsWhenTheHandlerIsAdded() {
        channel.advanceTimeBy(7, MILLISECONDS);
        channel.pipeline().remove(network);
        channel.pipeline()
                .addFirst(new BadNetwork(Impairment.builder()
                        .capacity(CapacityTrace.parse("10\n30"))
                        .build()));
        channel.writeOutbound(numbered(1, 1500), numbered(2, 1500));
        assertThat(sentAfter(9)).isEmpty();
        assertThat(sentAfter(1)).containsExactly(1);
        assertThat(sentAfter(19)).isEmpty();
        assertThat(sentAfter(1)).containsExactly(2);
    }

    static Stream<Arguments> bottlenecks() {
        return Stream.of(
                arguments(
                        Impairment.builder().capacity(CapacityTrace.parse("20")).queueBytes(4500), 40),
                arguments(
                        Impairment.builder()
                                .rate(12_000_000)
                                .radio(ms(1), ms(20))
                                .queueBytes(4500),
                        40),
                arguments(Impairment.builder().rate(8).policer(4500), 0));
    }

    @ParameterizedTest
    @MethodSource("bottlenecks")
    @SuppressWarnings("deprecation") // The one way to make a NIO group on both Netty 4.1 and 4.2.
    void aRealSocketSendsWhatFitsTheBottleneckAndNoSooner(Impairment.Builder limits, int leastMillis) throws Exception {
        BadNetwork real = new BadNetwork(limits.build());
        EventLoopGroup group = new io.netty.channel.nio.NioEventLoopGroup(1);
        try (DatagramSocket receiver = new DatagramSocket(new InetSocketAddress("127.0.0.1", 0))) {
            receiver.setSoTimeout(30_000);
            Channel socket = new Bootstrap()
                    .group(group)
                    .channel(NioDatagramChannel.class)
                    .handler(real)
                    .connect(receiver.getLocalSocketAddress())
                    .sync()
                    .channel();
            for (int i = 0; i < 5; i++) {
                socket.write(numbered(i, 1472));
            }
            long start = System.nanoTime();
            socket.writeAndFlush(numbered(5, 1472)).sync();

            for (int i = 0; i < 3; i++) {
                var packet = new java.net.DatagramPacket(new byte[2000], 2000);
                receiver.receive(packet);
                assertThat(ByteBuffer.wrap(packet.getData()).getInt()).isEqualTo(i);
            }
            assertThat(System.nanoTime() - start).isGreaterThanOrEqualTo(MILLISECONDS.toNanos(leastMillis));
            assertThat(real.counters().packets(LinkCounter.OVERFLOWED)).isEqualTo(3);
        } finally {
            group.shutdownGracefully(0, 30, SECONDS).sync();
        }
    }

    @Test
    void theTimerMovesUpForAPacketThatOvertakes() {
        network.impair(Impairment.builder().reorder(1, ms(100)).build());
        channel.writeAndFlush(numbered(1, 4));
        network.impair(SLOW);
        channel.writeAndFlush(numbered(2, 4));
        assertThat(sentAfter(10)).containsExactly(2);
        assertThat(sentAfter(90)).containsExactly(1);
    }

    @Test
    void eachSegmentOfABatchHasItsOwnFate() {
        network.impair(
                Impairment.builder().dropIf(packet -> packet.getInt(0) == 2).build());
        channel.writeAndFlush(batch(PEER));
        assertThat(channel.outboundMessages())
                .hasOnlyElementsOfType(DatagramPacket.class)
                .allMatch(sent -> sent.getClass() == DatagramPacket.class);
        assertThat(sentAfter(0)).containsExactly(0, 1, 3, 4);
        assertThat(network.counters().bytes(DELIVERED)).isEqualTo(310 + 4 * 48);
    }

    @Test
    void otherMessagesAndUnresolvedAddressesAreLeftToTheChannel() {
        network.impair(Impairment.builder().loss(1).build());
        DatagramPacket unresolved =
                new DatagramPacket(numbered(1, 4), InetSocketAddress.createUnresolved("host.invalid", 9));
        channel.writeOutbound("text", unresolved);
        assertThat(channel.outboundMessages()).containsExactly("text", unresolved);
    }

    @Test
    void aListenerMayWriteAgainWithoutDisturbingTheOrder() {
        channel.write(numbered(1, 4)).addListener(done -> channel.writeAndFlush(numbered(3, 4)));
        channel.writeAndFlush(numbered(2, 4));
        assertThat(sentAfter(0)).containsExactly(1, 2, 3);
    }

    @Test
    void aListenerThatClosesAfterItsWriteDoesNotLoseAnUndelayedPacket() {
        channel.write(numbered(1, 4)).addListener(done -> channel.close());
        channel.flush();
        assertThat(sentAfter(0)).containsExactly(1);
    }

    @Test
    void aScriptThatThrowsFailsThatWriteAlone() {
        network.impair(
                Impairment.builder().dropIf(packet -> packet.getLong(0) < 0).build());
        ChannelFuture tooShort = channel.write(numbered(1, 4));
        channel.writeAndFlush(numbered(2, 8));
        assertThat(tooShort.cause()).isInstanceOf(IndexOutOfBoundsException.class);
        assertThat(sentAfter(0)).containsExactly(2);
    }

    @Test
    void aPacketThatTheSocketRefusesIsCounted() {
        channel.pipeline().addFirst(new ChannelOutboundHandlerAdapter() {
            @Override
            public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
                ReferenceCountUtil.release(message);
                promise.setFailure(new IOException("refused"));
            }
        });
        assertThat(channel.writeAndFlush(numbered(1, 4)).isSuccess()).isTrue();
        assertThat(network.counters()).hasToString("{offered=1, undeliverable=1}");
    }

    @Test
    void closingDropsWhatIsInFlightAndFailsWhatIsUnflushed() {
        network.impair(SLOW);
        channel.writeAndFlush(numbered(1, 4));
        ChannelFuture unflushed = channel.write(numbered(2, 4));
        channel.close();
        assertThat(unflushed.cause()).isInstanceOf(ClosedChannelException.class);
        assertThat(network.counters().packets(UNDELIVERABLE)).isEqualTo(1);
    }

    @Test
    void removalDropsWhatIsInFlightAndHandsOnWhatIsUnflushed() {
        network.impair(SLOW);
        channel.writeAndFlush(numbered(1, 4));
        channel.write(numbered(2, 4));
        channel.pipeline().remove(network);
        channel.flush();
        assertThat(channel.runScheduledPendingTasks()).isEqualTo(-1);
        assertThat(sentAfter(100)).containsExactly(2);
    }

    @Test
    @SuppressWarnings("deprecation") // The one way to make a NIO group on both Netty 4.1 and 4.2.
    void aRealSocketSendsTheSurvivorsOfABatch() throws Exception {
        BadNetwork real = new BadNetwork(
                SLOW.toBuilder().dropIf(packet -> packet.getInt(0) == 2).build());
        EventLoopGroup group = new io.netty.channel.nio.NioEventLoopGroup(1);
        try (DatagramSocket receiver = new DatagramSocket(new InetSocketAddress("127.0.0.1", 0))) {
            receiver.setSoTimeout(30_000);
            InetSocketAddress address = (InetSocketAddress) receiver.getLocalSocketAddress();
            Channel socket = new Bootstrap()
                    .group(group)
                    .channel(NioDatagramChannel.class)
                    .handler(real)
                    .connect(address)
                    .sync()
                    .channel();
            socket.write(batch(address));
            socket.writeAndFlush(numbered(5, 4)).sync();

            List<String> received = new ArrayList<>();
            for (int i = 0; i < 5; i++) {
                var packet = new java.net.DatagramPacket(new byte[2000], 2000);
                receiver.receive(packet);
                received.add(ByteBuffer.wrap(packet.getData()).getInt() + ":" + packet.getLength());
            }
            assertThat(received).containsExactly("0:100", "1:100", "3:100", "4:10", "5:4");
            assertThat(real.counters().bytes(OFFERED)).isEqualTo(414 + 6 * 28);
        } finally {
            group.shutdownGracefully(0, 30, SECONDS).sync();
        }
    }

    @Test
    void theKitRunsWithoutNettysUnixModule() throws Exception {
        URL[] path = Stream.of(
                        BadNetwork.class, BadNetworkTest.class, Channel.class, ByteBuf.class, ReferenceCountUtil.class)
                .map(type -> type.getProtectionDomain().getCodeSource().getLocation())
                .toArray(URL[]::new);
        try (URLClassLoader loader = new URLClassLoader(path, ClassLoader.getPlatformClassLoader())) {
            var scenario = (LongSupplier) loader.loadClass(OneDatagram.class.getName())
                    .getConstructor()
                    .newInstance();
            assertThat(scenario.getAsLong()).isEqualTo(1);
        }
    }

    public static final class OneDatagram implements LongSupplier {
        @Override
        public long getAsLong() {
            EmbeddedChannel sender = new EmbeddedChannel(new BadNetwork());
            try (VirtualLink link = new VirtualLink(sender, new EmbeddedChannel())) {
                sender.writeAndFlush(new DatagramPacket(
                        sender.alloc().buffer().writeInt(1), link.b().address()));
                link.runUntilIdle(java.time.Duration.ZERO);
                return link.a().counters().packets(DELIVERED);
            }
        }
    }
}
