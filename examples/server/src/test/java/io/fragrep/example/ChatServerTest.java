package io.fragrep.example;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import io.fragrep.peer.PeerChannel;
import io.fragrep.peer.PeerMultiplexHandler;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualNetwork;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioDatagramChannel;
import io.netty.util.concurrent.Future;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class ChatServerTest {
    private static final InetSocketAddress SERVER = new InetSocketAddress("192.0.2.1", 7000);

    private final VirtualNetwork network = new VirtualNetwork(7);

    @AfterEach
    void close() {
        network.close();
    }

    @Test
    void membersTalkThroughLossAndAMoveAndAreMissedWhenTheyGo() {
        network.add(new EmbeddedChannel(new FragrepCodec(), new PeerMultiplexHandler(new ChatServer())), SERVER)
                .impairInbound(Impairment.builder()
                        .loss(0.1)
                        .delay(Duration.ofMillis(20))
                        .build());
        Member ann = new Member("ann", 1);
        Member bob = new Member("bob", 2);
        Member cat = new Member("cat", 3);

        bob.host.rebind(new InetSocketAddress("198.51.100.2", 4000));
        bob.say("I am on the train");
        ann.say("Welcome");
        bob.server.close();
        network.runFor(Duration.ofSeconds(1));
        cat.host.crash();
        network.runFor(Duration.ofMinutes(1));

        assertThat(ann.heard)
                .containsExactly(
                        "bob has joined", "cat has joined", "bob: I am on the train", "bob has left", "cat has left");
        assertThat(bob.heard).containsExactly("cat has joined", "ann: Welcome");
    }

    @Test
    void itStartsOnARealSocketAndAnswersADial() throws InterruptedException {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory());
        try {
            Channel server = ChatServer.start(group, new InetSocketAddress(InetAddress.getLoopbackAddress(), 0));
            InetSocketAddress address = (InetSocketAddress) server.localAddress();
            ChannelHandler handler = new Listener(new ArrayList<>());

            PeerMultiplexHandler peers = new PeerMultiplexHandler(handler);
            new Bootstrap()
                    .group(group)
                    .channel(NioDatagramChannel.class)
                    .handler(new ChannelInitializer<Channel>() {
                        @Override
                        protected void initChannel(Channel socket) {
                            socket.pipeline().addLast(new FragrepCodec(), peers);
                        }
                    })
                    .bind(0)
                    .sync();
            PeerChannel chat = peers.dial(address).sync().getNow();
            chat.writeAndFlush(Unpooled.copiedBuffer("ann", UTF_8));

            chat.close().sync();
            assertThat(chat.closeReason()).contains(PeerChannel.CloseReason.CLOSED_HERE);
        } finally {
            group.shutdownGracefully(0, 1, TimeUnit.MINUTES).sync();
        }
    }

    @ChannelHandler.Sharable
    private static final class Listener extends SimpleChannelInboundHandler<ByteBuf> {
        private final List<String> heard;

        Listener(List<String> heard) {
            this.heard = heard;
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf line) {
            heard.add(line.toString(UTF_8));
        }
    }

    private final class Member {
        final List<String> heard = new ArrayList<>();
        final VirtualNetwork.Host host;
        final Channel server;

        Member(String name, int port) {
            PeerMultiplexHandler peers = new PeerMultiplexHandler(new Listener(heard));
            host = network.add(
                    new EmbeddedChannel(new FragrepCodec(), peers), new InetSocketAddress("192.0.2.2", port));
            Future<PeerChannel> dialled = peers.dial(SERVER);
            network.runUntil(dialled::isDone, Duration.ofSeconds(10));
            server = dialled.getNow();
            say(name);
        }

        void say(String text) {
            server.writeAndFlush(Unpooled.copiedBuffer(text, UTF_8));
            network.runFor(Duration.ofSeconds(1));
        }
    }
}
