package io.fragrep.linux.codec;

import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.netty.bootstrap.Bootstrap;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioDatagramChannel;
import java.net.InetSocketAddress;
import java.util.concurrent.TimeUnit;

/** The kinds of socket that a {@link Station} runs on. */
enum Transport {
    EPOLL,
    NIO;

    /** Opens a station with an event loop of its own, whose writes succeed when the peer confirms them. */
    Station open(TestNetwork network, Host host, int port) {
        EventLoopGroup loop = new MultiThreadIoEventLoopGroup(
                1, host.threads(), this == EPOLL ? EpollIoHandler.newFactory() : NioIoHandler.newFactory());
        network.closeAfterTest(
                () -> loop.shutdownGracefully(0, 5, TimeUnit.SECONDS).sync());
        Bootstrap bootstrap = new Bootstrap()
                .group(loop)
                .channel(this == EPOLL ? EpollDatagramChannel.class : NioDatagramChannel.class);
        return host.call(() -> Station.open(bootstrap, new InetSocketAddress(port), Station.confirming()));
    }
}
