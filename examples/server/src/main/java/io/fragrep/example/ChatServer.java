package io.fragrep.example;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.fragrep.FragrepCodec;
import io.fragrep.peer.PeerMultiplexHandler;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.group.ChannelGroup;
import io.netty.channel.group.DefaultChannelGroup;
import io.netty.channel.socket.nio.NioDatagramChannel;
import io.netty.util.concurrent.ImmediateEventExecutor;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** A chat server. Each client has a channel of its own, and what one says goes to all the others. */
public final class ChatServer extends ChannelInitializer<Channel> {
    private final ChannelGroup members = new DefaultChannelGroup(ImmediateEventExecutor.INSTANCE);

    public static Channel start(EventLoopGroup group, InetSocketAddress address) throws InterruptedException {
        return new Bootstrap()
                .group(group)
                .channel(NioDatagramChannel.class)
                .handler(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel socket) {
                        socket.pipeline().addLast(new FragrepCodec(), new PeerMultiplexHandler(new ChatServer()));
                    }
                })
                .bind(address)
                .sync()
                .channel();
    }

    @Override
    protected void initChannel(Channel client) {
        client.pipeline().addLast(new Member());
    }

    /** A member who cannot keep up misses a line, and holds up nobody. */
    private void tellOthers(Channel speaker, String line) {
        ByteBuf message = ByteBufUtil.writeUtf8(speaker.alloc(), line);
        members.writeAndFlush(message, member -> member != speaker && member.isWritable());
    }

    /** A member's first message is its name. */
    private final class Member extends SimpleChannelInboundHandler<ByteBuf> {
        private @Nullable String name;

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf message) {
            String text = message.toString(UTF_8);
            if (name == null) {
                name = text;
                members.add(ctx.channel());
                tellOthers(ctx.channel(), name + " has joined");
            } else {
                tellOthers(ctx.channel(), name + ": " + text);
            }
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            if (name != null) {
                tellOthers(ctx.channel(), name + " has left");
            }
        }
    }
}
