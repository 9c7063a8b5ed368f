package io.fragrep.example.ip;

import io.fragrep.epoll.TunAddress;
import io.fragrep.epoll.TunChannel;
import io.fragrep.fragment.FragmentEncoder;
import io.fragrep.fragment.FragrepResponder;
import io.fragrep.fragment.ReassemblyDecoder;
import io.fragrep.jumbo.JumboUdpCodec;
import io.fragrep.jumbo.TcpMssAdapter;
import io.fragrep.pmtu.AdvisedSizeEvent;
import io.fragrep.pmtu.PathMtuTracker;
import io.fragrep.pmtu.PtbSoftErrorEmitter;
import io.fragrep.tunnel.IpOverUdpCodec;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.TimeUnit;

/**
 * An IP tunnel between two hosts. Nothing is encrypted.
 *
 * <pre>
 * kernel - TUN device - each packet as a datagram - fragments - UDP socket - the other host
 * </pre>
 */
public final class Tunnel {
    /** The device takes packets of any size, and the two limits below keep them sensible. */
    private static final int DEVICE_MTU = 65_000;

    /** TCP is told from the start to keep to this size. */
    private static final int TCP_PACKET = 16_000;

    /** Any source whose packet needs more fragments gets a soft error. */
    private static final int MAX_FRAGMENTS = 16;

    /** The IPv6 and UDP headers that JumboUdpCodec puts before each packet. */
    private static final int HEADERS = 48;

    private Tunnel() {}

    public static void main(String[] args) throws InterruptedException {
        if (args.length < 3 || args.length > 4) {
            System.err.println("usage: tunnel PEER PORT ADDRESS/PREFIX [MBIT_PER_SECOND]");
            System.exit(2);
        }
        InetSocketAddress peer = new InetSocketAddress(args[0], Integer.parseInt(args[1]));
        TunAddress device =
                TunAddress.builder().mtu(DEVICE_MTU).address(args[2]).build();
        IpOverUdpCodec.Builder link = IpOverUdpCodec.builder();
        if (args.length == 4) {
            link.maxRate(Long.parseLong(args[3]) * 1_000_000);
        }
        EventLoopGroup loop = new MultiThreadIoEventLoopGroup(1, EpollIoHandler.newFactory());
        Runtime.getRuntime()
                .addShutdownHook(new Thread(
                        () -> loop.shutdownGracefully(0, 2, TimeUnit.SECONDS).syncUninterruptibly()));
        try {
            run(loop, device, peer, link.build());
        } finally {
            loop.shutdownGracefully();
        }
    }

    private static void run(EventLoopGroup loop, TunAddress device, InetSocketAddress peer, IpOverUdpCodec link)
            throws InterruptedException {
        Channel tun = new TunChannel();
        Channel udp = new EpollDatagramChannel();
        PtbSoftErrorEmitter toSources = PtbSoftErrorEmitter.builder()
                .watchReads(true)
                .maxFragments(MAX_FRAGMENTS)
                .build();

        // Draft section 5: fragments that cross IPv4 need an integrity check, at both ends.
        boolean overIpv4 = peer.getAddress() instanceof Inet4Address;

        tun.pipeline().addLast(TcpMssAdapter.builder().mtu(TCP_PACKET).build(), toSources, new FromTun(udp, peer));
        udp.pipeline()
                .addLast(
                        link,
                        new FragrepResponder(),
                        FragmentEncoder.builder().integrityCheck(overIpv4).build(),
                        // TCP inside soon takes a delay for a loss, so ask early.
                        ReassemblyDecoder.builder()
                                .reportDelay(Duration.ofMillis(1))
                                .integrityCheck(overIpv4)
                                .build(),
                        new PtbSoftErrorEmitter(), // Advises smaller packets while repairs are frequent,
                        new PathMtuTracker(), // and this turns the advice into events.
                        new JumboUdpCodec(),
                        new FromUdp(tun, toSources));

        loop.register(tun).sync();
        loop.register(udp).sync();
        udp.connect(peer, new InetSocketAddress(peer.getPort())).sync();
        tun.bind(device).sync();
        System.out.println("The tunnel to " + peer + " is up on " + tun.localAddress());
        tun.closeFuture().sync();
    }

    private static final class FromTun extends SimpleChannelInboundHandler<ByteBuf> {
        private final Channel udp;
        private final InetSocketAddress peer;

        FromTun(Channel udp, InetSocketAddress peer) {
            this.udp = udp;
            this.peer = peer;
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf packet) {
            udp.writeAndFlush(new DatagramPacket(packet.retain(), peer));
        }
    }

    private static final class FromUdp extends SimpleChannelInboundHandler<DatagramPacket> {
        private final Channel tun;
        private final PtbSoftErrorEmitter toSources;

        FromUdp(Channel tun, PtbSoftErrorEmitter toSources) {
            this.tun = tun;
            this.toSources = toSources;
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket datagram) {
            tun.writeAndFlush(datagram.content().retain());
        }

        /** While the link is busy, packets wait in the kernel's queue for the device. */
        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            tun.config().setAutoRead(ctx.channel().isWritable());
        }

        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            if (event instanceof AdvisedSizeEvent advice) {
                toSources.advise(advice.size() - HEADERS);
            }
        }
    }
}
