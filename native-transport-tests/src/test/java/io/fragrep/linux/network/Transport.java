package io.fragrep.linux.network;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFactory;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.channel.socket.nio.NioDatagramChannel;
import io.netty.channel.uring.IoUring;
import io.netty.channel.uring.IoUringDatagramChannel;
import io.netty.channel.uring.IoUringIoHandler;
import java.util.concurrent.TimeUnit;

/** Netty's transports for UDP. */
public enum Transport {
    NIO,
    EPOLL,
    IO_URING;

    /** Returns a bootstrap for dual-stack sockets, with a loop of its own. Use it inside {@link Host#call}. */
    public Bootstrap in(Host host) {
        return in(host, SocketProtocolFamily.INET6);
    }

    public Bootstrap in(Host host, SocketProtocolFamily family) {
        // Skipped even in CI: the usual container runtimes forbid io_uring, and no package can cure that.
        Prerequisites.require(this != IO_URING || IoUring.isAvailable(), "This kernel allows no io_uring", false);
        EventLoopGroup loop = new MultiThreadIoEventLoopGroup(
                1,
                host.threads(),
                switch (this) {
                    case NIO -> NioIoHandler.newFactory();
                    case EPOLL -> EpollIoHandler.newFactory();
                    case IO_URING -> IoUringIoHandler.newFactory();
                });
        // In Netty 4.2.21, ending an io_uring loop now and then corrupts the C heap. So it idles until the JVM ends.
        if (this != IO_URING) {
            host.network()
                    .closeAfterTest(() ->
                            loop.shutdownGracefully(0, 5, TimeUnit.SECONDS).sync());
        }
        ChannelFactory<Channel> sockets = () -> {
            Channel socket = switch (this) {
                case NIO -> new NioDatagramChannel(family);
                case EPOLL -> new EpollDatagramChannel(family);
                case IO_URING -> new IoUringDatagramChannel(family);
            };
            host.network().closeAfterTest(() -> socket.close().sync());
            return socket;
        };
        return new Bootstrap().group(loop).channelFactory(sockets);
    }
}
