package io.fragrep.benchmark.flood;

import io.fragrep.FragrepCodec;
import io.fragrep.benchmark.support.Sockets;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.SegmentedDatagramPacket;
import java.net.InetSocketAddress;

/** The ways to flood. Plain Netty and bare GSO only cut messages up, so they are limits and not rivals. */
enum Carrier {
    FRAGREP("fragrep"),
    GSO("Bare GSO and GRO"),
    PLAIN("Plain Netty, a datagram a piece"),
    KERNEL("Kernel fragmentation"),
    TCP("TCP");

    private static final int READ_BUFFER = 65_536;

    /** As many whole segments as one write takes. */
    private static final int GSO_BATCH = Sockets.MAX_DATAGRAM / Sockets.UNFRAGMENTED * Sockets.UNFRAGMENTED;

    final String title;

    Carrier(String title) {
        this.title = title;
    }

    boolean carries(int size) {
        return switch (this) {
            case KERNEL -> size > Sockets.UNFRAGMENTED && size <= Sockets.MAX_DATAGRAM;
            case GSO -> size > Sockets.UNFRAGMENTED;
            case FRAGREP, PLAIN, TCP -> true;
        };
    }

    Channel listen(InetSocketAddress address, ChannelHandler reader) throws InterruptedException {
        return (this == TCP ? Sockets.tcpServer().childHandler(reader) : udp(reader))
                .bind(address)
                .sync()
                .channel();
    }

    Channel connect(InetSocketAddress address) throws InterruptedException {
        return (this == TCP
                        ? Sockets.tcpClient().connect(address)
                        : udp(Sockets.reader(ignored -> {})).bind(0))
                .sync()
                .channel();
    }

    /** Writes one message, and leaves the caller its buffer. */
    void write(Channel channel, ByteBuf message, InetSocketAddress to) {
        int size = message.readableBytes();
        int piece = this == PLAIN ? Sockets.UNFRAGMENTED : this == GSO ? GSO_BATCH : size;
        for (int at = 0; at < size; at += piece) {
            ByteBuf bytes = message.retainedSlice(at, Math.min(piece, size - at));
            channel.write(
                    switch (this) {
                        case TCP -> bytes;
                        case GSO -> new SegmentedDatagramPacket(bytes, Sockets.UNFRAGMENTED, to);
                        case FRAGREP, PLAIN, KERNEL -> new DatagramPacket(bytes, to);
                    });
        }
    }

    private Bootstrap udp(ChannelHandler reader) {
        if (this == FRAGREP) {
            return Sockets.udp().handler(Sockets.pipeline(p -> p.addLast(new FragrepCodec(), reader)));
        }
        return Sockets.tunedUdp(READ_BUFFER)
                .option(EpollChannelOption.UDP_GRO, this == GSO)
                // This turns recvmmsg on.
                .option(EpollChannelOption.MAX_DATAGRAM_PAYLOAD_SIZE, this == PLAIN ? 2048 : 0)
                .handler(reader);
    }
}
