package io.fragrep.linux.codec;

import io.fragrep.FragrepCodec;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Transport;
import io.fragrep.message.PeerEvent;
import io.fragrep.metrics.FragrepCounter;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.Queue;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;

/** One socket with a codec. It sends numbered messages, and checks every byte of those that it receives. */
final class Station {
    static final int MAX_SIZE = 2 << 20;
    private static final int USUAL_BUFFER_LIMIT = 212_992;
    private static final int SHIFTS = 4093;
    private static final ByteBuf NOISE = noise();

    /** The numbers of the messages that came intact, unless they were echoed. */
    final Queue<Integer> received = new ConcurrentLinkedQueue<>();
    /** Exceptions in the pipeline, and damaged messages. */
    final Queue<Object> faults = new ConcurrentLinkedQueue<>();

    /** The peers that have stopped answering, or never began to. */
    final Set<InetSocketAddress> lost = ConcurrentHashMap.newKeySet();

    final Channel channel;
    private final FragrepCodec codec;

    private Station(Bootstrap bootstrap, InetSocketAddress address, FragrepCodec codec, boolean echo) {
        this.codec = codec;
        SimpleChannelInboundHandler<DatagramPacket> application = new SimpleChannelInboundHandler<>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
                ByteBuf content = packet.content();
                int number = content.getInt(0);
                if (!ByteBufUtil.equals(content, 4, NOISE, number % SHIFTS, content.readableBytes() - 4)) {
                    faults.add("message " + number + " is damaged");
                } else if (echo) {
                    ctx.writeAndFlush(new DatagramPacket(content.retain(), packet.sender()));
                } else {
                    received.add(number);
                }
            }

            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                if (event instanceof PeerEvent change && change.kind() == PeerEvent.Kind.LOST) {
                    lost.add(change.peer());
                }
                ctx.fireUserEventTriggered(event);
            }

            @Override
            public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                faults.add(cause);
            }
        };
        channel = bootstrap
                .handler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel made) {
                        made.pipeline().addLast(codec, application);
                    }
                })
                .bind(address)
                .syncUninterruptibly()
                .channel();
    }

    static Station open(Bootstrap bootstrap, InetSocketAddress address, FragrepCodec codec) {
        return new Station(bootstrap, address, codec, false);
    }

    static Station echoing(Bootstrap bootstrap, InetSocketAddress address, FragrepCodec codec) {
        return new Station(bootstrap, address, codec, true);
    }

    /** Opens a station on epoll, whose writes succeed when the peer confirms them. Port 0 is any port. */
    static Station in(Host host, int port) {
        EventLoopGroup loop = host.eventLoop();
        return host.call(() -> open(epoll(loop), new InetSocketAddress(port), confirming()));
    }

    /** The same on any transport, with an event loop of its own. */
    static Station in(Host host, Transport transport, int port) {
        Bootstrap bootstrap = transport.in(host);
        return host.call(() -> open(bootstrap, new InetSocketAddress(port), confirming()));
    }

    /** Gives the socket what the codec gets of a kernel whose rmem_max and wmem_max are Linux's defaults. */
    Station withSmallBuffers() {
        channel.config().setOption(ChannelOption.SO_RCVBUF, USUAL_BUFFER_LIMIT);
        channel.config().setOption(ChannelOption.SO_SNDBUF, USUAL_BUFFER_LIMIT);
        return this;
    }

    static Bootstrap epoll(EventLoopGroup loop) {
        return new Bootstrap().group(loop).channel(EpollDatagramChannel.class);
    }

    static FragrepCodec confirming() {
        return FragrepCodec.builder().acknowledgedWrites(true).build();
    }

    ChannelFuture send(int number, int size, InetSocketAddress to) {
        ByteBuf message = channel.alloc().buffer(size).writeInt(number).writeBytes(NOISE, number % SHIFTS, size - 4);
        return channel.writeAndFlush(new DatagramPacket(message, to));
    }

    long count(FragrepCounter counter) {
        return codec.counters().get(counter);
    }

    private static ByteBuf noise() {
        byte[] bytes = new byte[MAX_SIZE + SHIFTS];
        new SplittableRandom(1).nextBytes(bytes);
        return Unpooled.wrappedBuffer(bytes);
    }
}
