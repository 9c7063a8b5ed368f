package io.fragrep.benchmark.race;

import io.fragrep.FragrepCodec;
import io.fragrep.benchmark.support.Sockets;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.function.Consumer;

/** The codec with its default settings, on a socket with no options. */
final class FragrepTransport implements Transport {
    @Override
    public void listen(InetSocketAddress address, Consumer<ByteBuf> consumer) throws InterruptedException {
        socket(consumer).bind(address).sync();
    }

    @Override
    public Consumer<ByteBuf> connect(InetSocketAddress address) throws InterruptedException {
        Channel channel = socket(ignored -> {}).bind(0).sync().channel();
        return new Outlet(channel, message -> new DatagramPacket(message, address));
    }

    private static Bootstrap socket(Consumer<ByteBuf> consumer) {
        return Sockets.udp().handler(Sockets.pipeline(p -> p.addLast(new FragrepCodec(), Sockets.reader(consumer))));
    }
}
