package io.fragrep.cli;

import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.SocketProtocolFamily;
import io.netty.channel.socket.nio.NioDatagramChannel;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.concurrent.TimeUnit;

/**
 * The one event loop of a command: epoll where there is one, and else NIO. All its channels share the thread, so their
 * handlers call each other without locks.
 */
final class UdpLoop implements AutoCloseable {
    private static final int PLAIN_BUFFER = 4 << 20;

    private final boolean epoll = Epoll.isAvailable();
    private final EventLoopGroup group =
            new MultiThreadIoEventLoopGroup(1, epoll ? EpollIoHandler.newFactory() : NioIoHandler.newFactory());

    EventLoop executor() {
        return group.next();
    }

    String transport() {
        return epoll ? "epoll" : "NIO";
    }

    /** Makes a UDP channel of the same family as an address. It can read a datagram of any size. */
    Channel newChannel(InetSocketAddress like, ChannelHandler... handlers) {
        SocketProtocolFamily family =
                like.getAddress() instanceof Inet4Address ? SocketProtocolFamily.INET : SocketProtocolFamily.INET6;
        Channel channel;
        try {
            channel = epoll ? new EpollDatagramChannel(family) : new NioDatagramChannel(family);
        } catch (ChannelException | UnsupportedOperationException e) {
            throw new CommandFailure(
                    "cannot open a socket for " + HostPort.format(like), e.getCause() == null ? e : e.getCause());
        }
        channel.config().setRecvByteBufAllocator(new FixedRecvByteBufAllocator(65_536).maxMessagesPerRead(64));
        channel.pipeline().addLast(handlers);
        return channel;
    }

    /** Makes a UDP channel for programs that send in bursts, and that nothing slows down. The system may allow less. */
    Channel newPlainChannel(InetSocketAddress like) {
        Channel channel = newChannel(like);
        try {
            channel.config().setOption(ChannelOption.SO_RCVBUF, PLAIN_BUFFER);
            channel.config().setOption(ChannelOption.SO_SNDBUF, PLAIN_BUFFER);
        } catch (ChannelException tooLarge) {
            // BSD refuses where Linux caps, and the default then stays.
        }
        return channel;
    }

    /** Makes a UDP channel, and waits until it is bound. */
    Channel listen(InetSocketAddress address, ChannelHandler... handlers) {
        Channel channel = newChannel(address, handlers);
        register(channel);
        bind(channel, address, "cannot listen on " + HostPort.format(address));
        return channel;
    }

    void register(Channel channel) {
        group.register(channel).syncUninterruptibly();
    }

    static void bind(Channel channel, SocketAddress address, String failure) {
        ChannelFuture bound = channel.bind(address).awaitUninterruptibly();
        if (!bound.isSuccess()) {
            throw new CommandFailure(failure, bound.cause());
        }
    }

    /** Closes every channel that is still open, with no linger and no goodbye, and waits for that. */
    @Override
    public void close() {
        group.shutdownGracefully(0, 5, TimeUnit.SECONDS).awaitUninterruptibly();
    }
}
