package io.fragrep.linux.codec;

import io.fragrep.FragrepCodec;
import io.fragrep.linux.network.Await;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.zip.CRC32;

/**
 * Sends one message of the largest size that a codec can be set to, and prints what was written and what was read. Its
 * progress goes to standard error.
 */
public final class LargestMessage {
    private static final int SIZE = 1 << 30;
    private static final InetSocketAddress RECEIVER = new InetSocketAddress("127.0.0.1", 7000);

    private LargestMessage() {}

    public static void main(String[] arguments) {
        EventLoopGroup loops = new MultiThreadIoEventLoopGroup(2, EpollIoHandler.newFactory());
        try {
            CompletableFuture<String> read = new CompletableFuture<>();
            open(loops, RECEIVER).pipeline().addLast(new SimpleChannelInboundHandler<DatagramPacket>() {
                @Override
                protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
                    read.complete(describe(packet.content()));
                }
            });
            Channel sender = open(loops, new InetSocketAddress(0));
            ByteBuf message = noise(sender.alloc().directBuffer(SIZE));
            System.out.println(describe(message));
            ChannelFuture write = sender.writeAndFlush(new DatagramPacket(message, RECEIVER));
            showProgress(write, sender.pipeline().get(FragrepCodec.class));
            write.syncUninterruptibly();
            System.out.println(read.join());
        } finally {
            loops.shutdownGracefully(0, 5, TimeUnit.SECONDS).syncUninterruptibly();
        }
    }

    /** Resends are not counted, so a sender that only repeats itself falls silent. */
    private static void showProgress(ChannelFuture write, FragrepCodec codec) {
        long shown = 0;
        while (!write.awaitUninterruptibly(1, TimeUnit.SECONDS)) {
            long sent = codec.counters().get(FragrepCounter.FRAGMENTS_SENT);
            if (sent > shown) {
                System.err.println(sent + " fragments sent");
                shown = sent;
            }
        }
    }

    private static Channel open(EventLoopGroup loops, InetSocketAddress address) {
        FragrepCodec codec = FragrepCodec.builder()
                .maxMessageSize(SIZE)
                .acknowledgedWrites(true)
                // The receiver is silent while it allocates or checks a gibibyte.
                .deadline(Await.LIMIT)
                .build();
        return Station.epoll(loops)
                .handler(codec)
                .bind(address)
                .syncUninterruptibly()
                .channel();
    }

    /** The block's length is a prime, so no two packets are alike. */
    private static ByteBuf noise(ByteBuf message) {
        byte[] block = new byte[1_000_003];
        new SplittableRandom(1).nextBytes(block);
        while (message.readableBytes() < SIZE) {
            message.writeBytes(block, 0, Math.min(block.length, SIZE - message.readableBytes()));
        }
        return message;
    }

    private static String describe(ByteBuf message) {
        CRC32 crc = new CRC32();
        for (ByteBuffer part : message.nioBuffers()) {
            crc.update(part);
        }
        return message.readableBytes() + " bytes with the CRC " + crc.getValue();
    }
}
