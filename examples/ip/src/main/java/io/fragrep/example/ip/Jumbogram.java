package io.fragrep.example.ip;

import io.fragrep.epoll.RawIpv6Channel;
import io.fragrep.jumbo.JumboPayloadHandler;
import io.fragrep.jumbo.JumboTcpCodec;
import io.fragrep.jumbo.JumboUdpCodec;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.Random;
import java.util.concurrent.CountDownLatch;
import java.util.zip.CRC32;

/**
 * One program sends a million bytes in a single IPv6 packet, first as a UDP datagram and then as a TCP segment. Another
 * receives them. Both print a CRC of the data. The link between them needs an MTU of over a million.
 */
public final class Jumbogram {
    private static final InetSocketAddress SENDER = new InetSocketAddress("2001:db8::a", 7000);
    private static final InetSocketAddress RECEIVER = new InetSocketAddress("2001:db8::b", 7000);
    private static final int TCP = 6;

    private Jumbogram() {}

    public static void main(String[] args) throws InterruptedException {
        if (args.length != 1 || !args[0].matches("send|receive")) {
            System.err.println("usage: jumbogram send|receive");
            System.exit(2);
        }
        EventLoopGroup loop = new MultiThreadIoEventLoopGroup(1, EpollIoHandler.newFactory());
        try {
            if (args[0].equals("send")) {
                send(open(loop, SENDER));
            } else {
                receive(open(loop, RECEIVER));
            }
        } finally {
            loop.shutdownGracefully();
        }
    }

    private static Channel open(EventLoopGroup loop, InetSocketAddress local) throws InterruptedException {
        return new Bootstrap()
                .group(loop)
                .channel(RawIpv6Channel.class)
                .handler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        channel.pipeline().addLast(new JumboPayloadHandler(), new JumboUdpCodec(), new JumboTcpCodec());
                    }
                })
                .bind(local.getAddress(), 0)
                .sync()
                .channel();
    }

    private static void send(Channel channel) throws InterruptedException {
        byte[] data = new byte[1_000_000];
        new Random().nextBytes(data);
        channel.writeAndFlush(new DatagramPacket(Unpooled.wrappedBuffer(data), RECEIVER, SENDER))
                .sync();
        print("Sent a UDP datagram", Unpooled.wrappedBuffer(data));
        channel.writeAndFlush(tcpHeaders().writeBytes(data)).sync();
        print("Sent a TCP segment", Unpooled.wrappedBuffer(data));
    }

    /** A segment on its own, with no connection. The handlers add its length, the jumbo option and the checksum. */
    private static ByteBuf tcpHeaders() {
        return Unpooled.buffer()
                .writeInt(6 << 28) // IPv6: version,
                .writeShort(0) // Payload Length,
                .writeByte(TCP) // Next Header,
                .writeByte(64) // Hop Limit
                .writeBytes(SENDER.getAddress().getAddress())
                .writeBytes(RECEIVER.getAddress().getAddress())
                .writeShort(SENDER.getPort())
                .writeShort(RECEIVER.getPort())
                .writeInt(1) // TCP: sequence number,
                .writeInt(1) // acknowledgement number,
                .writeShort(5 << 12 | 0x18) // a header of five words, PSH and ACK,
                .writeShort(65_535) // window,
                .writeInt(0); // checksum and urgent pointer
    }

    private static void receive(Channel channel) throws InterruptedException {
        CountDownLatch both = new CountDownLatch(2);
        channel.pipeline().addLast(new SimpleChannelInboundHandler<Object>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, Object message) {
                if (message instanceof DatagramPacket datagram) {
                    print("Received a UDP datagram", datagram.content());
                    both.countDown();
                } else if (message instanceof ByteBuf packet && isTcpJumbogram(packet)) {
                    // Past IPv6's header, the Hop-by-Hop header with the jumbo option, and TCP's header.
                    print("Received a TCP segment", packet.skipBytes(40 + 8 + 20));
                    both.countDown();
                }
            }
        });
        System.out.println("Listening on " + RECEIVER);
        both.await();
    }

    /** A raw channel reads all that comes for its address. JumboTcpCodec has already checked the checksum. */
    private static boolean isTcpJumbogram(ByteBuf packet) {
        return packet.readableBytes() > 40 + 65_535 && packet.getByte(packet.readerIndex() + 40) == TCP;
    }

    private static void print(String what, ByteBuf data) {
        CRC32 crc = new CRC32();
        crc.update(data.nioBuffer());
        System.out.printf("%s with %d bytes, CRC %08x%n", what, data.readableBytes(), crc.getValue());
    }
}
