package io.fragrep.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.SegmentedDatagramPacket;
import io.netty.util.ReferenceCountUtil;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;

/** Packets that begin with their number, and handlers that return them or note their arrival. */
final class Packets {
    static final Duration LIMIT = Duration.ofHours(1);

    private Packets() {}

    static Duration ms(long millis) {
        return Duration.ofMillis(millis);
    }

    static Impairment delay(int millis) {
        return Impairment.builder().delay(ms(millis)).build();
    }

    static Impairment everyFault(long seed) {
        return Impairment.builder()
                .seed(seed)
                .loss(0.1)
                .burst(2)
                .delay(ms(5))
                .jitter(ms(2))
                .reorder(0.1, ms(3))
                .swapNeighbours(ms(1))
                .duplicate(0.1)
                .corrupt(0.1)
                .rate(500_000)
                .queue(ms(10))
                .mtu(190)
                .build();
    }

    static ByteBuf numbered(int number, int size) {
        return ByteBufAllocator.DEFAULT.buffer(size).writeInt(number).writeZero(size - 4);
    }

    /** Segments 0 to 3 of 100 bytes, and segment 4 of 10, after some bytes that are already read. */
    static DatagramPacket batch(InetSocketAddress recipient) {
        ByteBuf content = ByteBufAllocator.DEFAULT.buffer().writeZero(7).skipBytes(7);
        for (int i = 0; i < 5; i++) {
            content.writeInt(i).writeZero(i < 4 ? 96 : 6);
        }
        return new SegmentedDatagramPacket(content, 100, recipient);
    }

    static final class Echo extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            ctx.writeAndFlush(
                    message instanceof DatagramPacket in ? new DatagramPacket(in.content(), in.sender()) : message);
        }
    }

    static final class Recorder extends ChannelInboundHandlerAdapter {
        final List<byte[]> contents = new ArrayList<>();
        final List<Duration> times = new ArrayList<>();
        final List<InetSocketAddress> senders = new ArrayList<>();
        final List<Integer> batchEnds = new ArrayList<>();
        private final Supplier<Duration> clock;

        Recorder(Supplier<Duration> clock) {
            this.clock = clock;
        }

        List<Integer> numbers() {
            return contents.stream()
                    .map(bytes -> ByteBuffer.wrap(bytes).getInt())
                    .toList();
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            if (message instanceof DatagramPacket datagram) {
                senders.add(datagram.sender());
                contents.add(ByteBufUtil.getBytes(datagram.content()));
            } else {
                contents.add(ByteBufUtil.getBytes((ByteBuf) message));
            }
            times.add(clock.get());
            ReferenceCountUtil.release(message);
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            batchEnds.add(contents.size());
        }
    }
}
