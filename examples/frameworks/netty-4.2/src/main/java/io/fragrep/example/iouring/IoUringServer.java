package io.fragrep.example.iouring;

import io.fragrep.FragrepCodec;
import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.uring.IoUringDatagramChannel;
import io.netty.channel.uring.IoUringIoHandler;
import java.net.InetSocketAddress;

/** A UDP server on io_uring. */
public final class IoUringServer {
    private IoUringServer() {}

    /** To stop the server, close its channel. The event loop stays. */
    public static Channel start(InetSocketAddress address, ChannelHandler application) throws InterruptedException {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, IoUringIoHandler.newFactory());
        return new Bootstrap()
                .group(group)
                .channel(IoUringDatagramChannel.class)
                .handler(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        channel.pipeline().addLast(new FragrepCodec(), application);
                    }
                })
                .bind(address)
                .sync()
                .channel();
    }
}
