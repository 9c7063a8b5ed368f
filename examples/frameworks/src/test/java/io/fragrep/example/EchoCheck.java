package io.fragrep.example;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.nio.NioEventLoopGroup;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.socket.nio.NioDatagramChannel;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.Random;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/** A plain Netty client with the codec, for any of the echo servers. */
public final class EchoCheck {
    public static final InetSocketAddress ANY_PORT = new InetSocketAddress("127.0.0.1", 0);

    private EchoCheck() {}

    public static byte[] megabyte(int seed) {
        byte[] message = new byte[1_000_000];
        new Random(seed).nextBytes(message);
        return message;
    }

    /** Sends several messages in turn, since a framework may stop reading after the first. */
    @SuppressWarnings("deprecation") // The only NIO group that both lines of Netty have.
    public static void assertEchoesMegabytes(SocketAddress server) throws InterruptedException {
        BlockingQueue<byte[]> replies = new LinkedBlockingQueue<>();
        EventLoopGroup group = new NioEventLoopGroup(1);
        try {
            Channel client = new Bootstrap()
                    .group(group)
                    .channel(NioDatagramChannel.class)
                    .handler(new FragrepCodec())
                    .connect(server)
                    .sync()
                    .channel();
            client.pipeline().addLast(new SimpleChannelInboundHandler<DatagramPacket>() {
                @Override
                protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket reply) {
                    replies.add(ByteBufUtil.getBytes(reply.content()));
                }
            });
            for (int seed = 0; seed < 3; seed++) {
                client.writeAndFlush(Unpooled.wrappedBuffer(megabyte(seed)));
                assertThat(replies.poll(30, SECONDS)).isEqualTo(megabyte(seed));
            }
            client.close().sync();
        } finally {
            group.shutdownGracefully(0, 5, SECONDS).sync();
        }
    }
}
