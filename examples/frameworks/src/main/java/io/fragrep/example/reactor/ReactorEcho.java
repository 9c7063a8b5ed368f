package io.fragrep.example.reactor;

import io.fragrep.FragrepCodec;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import reactor.netty.Connection;
import reactor.netty.udp.UdpClient;
import reactor.netty.udp.UdpServer;

/** An echo server and its client. The code is the same for Reactor Netty 1.2 and 1.3. */
public final class ReactorEcho {
    private ReactorEcho() {}

    public static Connection serve(InetSocketAddress address) {
        return UdpServer.create()
                .bindAddress(() -> address)
                .doOnChannelInit(
                        (observer, channel, remote) -> channel.pipeline().addFirst(new FragrepCodec()))
                .handle((in, out) -> out.sendObject(in.receiveObject()
                        .cast(DatagramPacket.class)
                        .map(request -> new DatagramPacket(request.content().retain(), request.sender()))))
                .bindNow();
    }

    public static Connection connect(InetSocketAddress server) {
        return UdpClient.create()
                .remoteAddress(() -> server)
                .doOnChannelInit(
                        (observer, channel, remote) -> channel.pipeline().addFirst(new FragrepCodec()))
                .connectNow();
    }
}
