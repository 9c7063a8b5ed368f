package io.fragrep.example.modular;

import static java.util.concurrent.TimeUnit.SECONDS;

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
import java.util.Arrays;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;

/** Sends a megabyte to an echo server of its own, on NIO or, with the argument {@code epoll}, on epoll. */
public final class Echo {
    private Echo() {}

    @SuppressWarnings("deprecation") // The only groups that both lines of Netty have.
    public static void main(String[] args) throws Exception {
        // Made before the event loop, so that a bad mix of Netty jars is explained before Netty trips over it.
        FragrepCodec.Builder codecs = FragrepCodec.builder();

        // By name, as frameworks do it, since epoll's jars may be absent.
        boolean epoll = Arrays.asList(args).contains("epoll");
        EventLoopGroup group = epoll
                ? epollClass("EpollEventLoopGroup", EventLoopGroup.class)
                        .getConstructor(int.class)
                        .newInstance(1)
                : new NioEventLoopGroup(1);
        Bootstrap bootstrap = new Bootstrap()
                .group(group)
                .channel(epoll ? epollClass("EpollDatagramChannel", Channel.class) : NioDatagramChannel.class);
        try {
            CompletableFuture<byte[]> reply = new CompletableFuture<>();
            Channel server = bind(
                    bootstrap,
                    codecs,
                    (ctx, packet) -> ctx.writeAndFlush(
                            new DatagramPacket(packet.content().retain(), packet.sender())));
            Channel client =
                    bind(bootstrap, codecs, (ctx, packet) -> reply.complete(ByteBufUtil.getBytes(packet.content())));

            byte[] message = new byte[1_000_000];
            new Random().nextBytes(message);
            client.writeAndFlush(
                    new DatagramPacket(Unpooled.wrappedBuffer(message), (InetSocketAddress) server.localAddress()));
            if (!Arrays.equals(reply.get(30, SECONDS), message)) {
                throw new IllegalStateException("the reply differs from the message");
            }
            System.out.println("echoed " + message.length + " bytes");
        } finally {
            group.shutdownGracefully(0, 5, SECONDS);
        }
    }

    private static Channel bind(
            Bootstrap bootstrap, FragrepCodec.Builder codecs, BiConsumer<ChannelHandlerContext, DatagramPacket> reader)
            throws InterruptedException {
        Channel channel = bootstrap
                .clone()
                .handler(codecs.build())
                .bind("127.0.0.1", 0)
                .sync()
                .channel();
        channel.pipeline().addLast(new SimpleChannelInboundHandler<DatagramPacket>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
                reader.accept(ctx, packet);
            }
        });
        return channel;
    }

    private static <T> Class<? extends T> epollClass(String name, Class<T> kind) throws ClassNotFoundException {
        return Class.forName("io.netty.channel.epoll." + name).asSubclass(kind);
    }
}
