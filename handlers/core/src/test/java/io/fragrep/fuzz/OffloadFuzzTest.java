package io.fragrep.fuzz;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.code_intelligence.jazzer.junit.FuzzTest;
import io.fragrep.FragrepCodec;
import io.fragrep.SharedKey;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollEventLoopGroup;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.SegmentedDatagramPacket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * GSO and GRO, through the kernel on loopback. A script picks the MTU and the sizes, has the application write batches
 * of its own, and sends batches of junk and of damaged datagrams beside them.
 */
class OffloadFuzzTest {
    private static EventLoopGroup loop;

    @BeforeAll
    @SuppressWarnings("deprecation") // The one way that Netty 4.1 has too.
    static void start() {
        assumeTrue(Epoll.isAvailable());
        loop = new EpollEventLoopGroup(1);
    }

    @AfterAll
    static void stop() {
        if (loop != null) {
            loop.shutdownGracefully(0, 1, SECONDS).syncUninterruptibly();
        }
    }

    static Stream<byte[]> seeds() {
        return Script.seeds().limit(40);
    }

    @MethodSource("seeds")
    @FuzzTest
    void batchesOfAnyShapeCarryJustWhatWasWritten(byte[] input) throws InterruptedException {
        Script script = new Script(input);
        FragrepCodec.Builder settings =
                FragrepCodec.builder().maxMtu(576 + script.length() % 9000).linger(Duration.ZERO);
        if (script.flag()) {
            settings.sharedKey(SharedKey.generate());
        }
        Inbox inbox = new Inbox();
        Channel receiver = open(settings.build(), inbox);
        Channel sender = open(settings.build());
        Channel stranger = open();
        try {
            InetSocketAddress to = (InetSocketAddress) receiver.localAddress();
            List<Object> expected = new ArrayList<>();
            for (int step = 0; step < 12 && script.hasMore(); step++) {
                byte[] bytes = new byte[1 + script.length()];
                new Random(step).nextBytes(bytes);
                int segment = Math.max(1 + script.length(), 1 + bytes.length / 64);
                switch (script.below(3)) {
                    case 0 -> {
                        expected.add(Unpooled.wrappedBuffer(bytes));
                        sender.writeAndFlush(new DatagramPacket(Unpooled.wrappedBuffer(bytes), to));
                    }
                    case 1 -> {
                        for (int at = 0; at < bytes.length; at += segment) {
                            expected.add(Unpooled.wrappedBuffer(bytes, at, Math.min(segment, bytes.length - at)));
                        }
                        sender.writeAndFlush(new SegmentedDatagramPacket(Unpooled.wrappedBuffer(bytes), segment, to));
                    }
                    default ->
                        stranger.writeAndFlush(new SegmentedDatagramPacket(junk(script, bytes, segment), segment, to));
                }
            }

            List<Object> arrived = new ArrayList<>();
            while (arrived.size() < expected.size() && !arrived.contains(null)) {
                arrived.add(inbox.queue.poll(30, SECONDS));
            }
            assertThat(arrived).containsExactlyInAnyOrderElementsOf(expected);
        } finally {
            Stream.of(stranger, sender, receiver)
                    .forEach(channel -> channel.close().syncUninterruptibly());
        }
        assertThat(inbox.queue).isEmpty();
    }

    /** Each segment starts like one of the codec's datagrams, so that it is parsed. */
    private static ByteBuf junk(Script script, byte[] noise, int segment) {
        byte[] header = ByteBufUtil.decodeHexDump(
                script.flag() ? "f4000000" : "6000000000002c40" + ("fe80" + "00".repeat(14)).repeat(2));
        ByteBuf batch = Unpooled.wrappedBuffer(noise.clone());
        for (int at = 0; at + 48 <= noise.length && segment >= 48; at += segment) {
            int length = Math.min(segment, noise.length - at);
            batch.setBytes(at, header).setShort(at + 4, length - 40);
            if (script.rarely()) {
                batch.setBytes(at, Arrays.copyOf(script.damage(ByteBufUtil.getBytes(batch, at, 48)), 48));
            }
        }
        return batch;
    }

    private static Channel open(ChannelHandler... handlers) {
        Channel channel = new Bootstrap()
                .group(loop)
                .channel(EpollDatagramChannel.class)
                .handler(new ChannelInboundHandlerAdapter())
                .bind(InetAddress.getLoopbackAddress(), 0)
                .syncUninterruptibly()
                .channel();
        loop.submit(() -> channel.pipeline().addLast(handlers)).syncUninterruptibly();
        return channel;
    }

    /** Holds messages, and any exception. */
    private static final class Inbox extends ChannelInboundHandlerAdapter {
        final BlockingQueue<Object> queue = new LinkedBlockingQueue<>();

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            DatagramPacket packet = (DatagramPacket) message;
            queue.add(Unpooled.wrappedBuffer(ByteBufUtil.getBytes(packet.content())));
            packet.release();
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            queue.add(cause);
        }
    }
}
