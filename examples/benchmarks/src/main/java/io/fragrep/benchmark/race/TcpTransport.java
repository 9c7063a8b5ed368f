package io.fragrep.benchmark.race;

import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Sockets;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.handler.codec.FixedLengthFrameDecoder;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.function.Consumer;

/** One connection, with the named congestion control. */
record TcpTransport(String congestionControl, int size) implements Transport {
    @Override
    public void listen(InetSocketAddress address, Consumer<ByteBuf> consumer) throws InterruptedException {
        Sockets.tcpServer()
                .childHandler(
                        Sockets.pipeline(p -> p.addLast(new FixedLengthFrameDecoder(size), Sockets.reader(consumer))))
                .bind(address)
                .sync();
    }

    @Override
    public Consumer<ByteBuf> connect(InetSocketAddress address) throws IOException, InterruptedException {
        ChildJvm.execute("ip route add " + Link.RECEIVER + " dev " + Link.DEVICE + " congctl " + congestionControl);
        Channel channel = Sockets.tcpClient().connect(address).sync().channel();
        return new Outlet(channel, message -> message);
    }
}
