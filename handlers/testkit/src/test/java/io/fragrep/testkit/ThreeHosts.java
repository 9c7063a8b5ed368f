package io.fragrep.testkit;

import static io.fragrep.testkit.Packets.numbered;

import io.fragrep.testkit.Packets.Recorder;
import io.fragrep.testkit.VirtualNetwork.Host;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterEach;

/** A perfect network with two clients, and a server that notes what it reads. */
abstract class ThreeHosts {
    /** The IP packet of each datagram that {@link #send} makes. */
    static final int SIZE = 125;

    final VirtualNetwork network = new VirtualNetwork(1);
    final Recorder got = new Recorder(network::elapsed);
    final Host a = network.add(new EmbeddedChannel(), address(1));
    final Host b = network.add(new EmbeddedChannel(), address(2));
    final Host server = network.add(new EmbeddedChannel(got), address(3));

    @AfterEach
    final void close() {
        network.close();
    }

    static InetSocketAddress address(int port) {
        return new InetSocketAddress("192.0.2.1", port);
    }

    static DatagramPacket datagram(int number, InetSocketAddress recipient) {
        return new DatagramPacket(numbered(number, SIZE - 28), recipient);
    }

    static void send(Host from, Host to, int... numbers) {
        for (int number : numbers) {
            from.channel().writeAndFlush(datagram(number, to.address()));
        }
    }

    final Recorder record(Host host) {
        Recorder recorder = new Recorder(network::elapsed);
        host.channel().pipeline().addLast(recorder);
        return recorder;
    }

    /** Has the server do this after it has noted each datagram. */
    final void afterEachRead(Consumer<ChannelHandlerContext> action) {
        server.channel().pipeline().addFirst(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                ctx.fireChannelRead(message);
                action.accept(ctx);
            }
        });
    }
}
