package io.fragrep.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPipeline;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.nio.channels.AlreadyConnectedException;
import java.nio.channels.UnresolvedAddressException;
import org.jspecify.annotations.Nullable;

/**
 * What a bound datagram socket does and an {@code EmbeddedChannel} ignores: it has an address, connects and disconnects,
 * and notes a {@code read()}. It stands next to the transport.
 */
@ChannelHandler.Sharable // Only so that it may be moved within its pipeline.
final class VirtualSocket extends ChannelOutboundHandlerAdapter {
    private final Channel channel;
    private final InetSocketAddress local;
    private final Runnable sendFlushed;
    private @Nullable InetSocketAddress peer;
    private boolean readPending;

    /** The action is run before the peer changes. */
    VirtualSocket(Channel channel, InetSocketAddress local, Runnable sendFlushed) {
        this.channel = channel;
        this.local = local;
        this.sendFlushed = sendFlushed;
        ChannelFields.setLocalAddress(channel, local);
        stayFirst();
    }

    /** Moves next to the transport, ahead of any handler that was added there since. */
    void stayFirst() {
        ChannelPipeline pipeline = channel.pipeline();
        if (pipeline.first() != this && channel.isOpen()) {
            if (pipeline.context(this) != null) {
                pipeline.remove(this);
            }
            pipeline.addFirst(this);
        }
    }

    /** Returns where a flushed message goes, or null if neither it nor a connection says. */
    @Nullable
    InetSocketAddress recipientOf(Object message) {
        return message instanceof DatagramPacket datagram && datagram.recipient() != null ? datagram.recipient() : peer;
    }

    /** Returns a flushed message as a datagram with the same buffer, or null if this socket cannot make it one. */
    @Nullable
    DatagramPacket datagramOf(Object message) {
        if (message instanceof DatagramPacket datagram) {
            return datagram;
        }
        return peer != null && message instanceof ByteBuf content ? new DatagramPacket(content, peer) : null;
    }

    /** A connected socket hears only its peer. */
    boolean hears(Transit packet) {
        return peer == null || packet.sender == null || Places.match(peer, packet.sender);
    }

    /** Makes a packet a pipeline message. Behind a NAT, it was sent to another address than the socket's own. */
    Object receive(Transit packet) {
        readPending = false;
        return packet.recipient == null || packet.isMulticast()
                ? packet.message()
                : new DatagramPacket(packet.content, local, packet.sender);
    }

    boolean wantsData() {
        return readPending || channel.config().isAutoRead();
    }

    @Override
    public void read(ChannelHandlerContext ctx) {
        // On a real channel, turning autoRead off cancels the reads that were made while it was on.
        readPending = !channel.config().isAutoRead();
        ctx.read();
    }

    @Override
    public void connect(
            ChannelHandlerContext ctx, SocketAddress remote, @Nullable SocketAddress from, ChannelPromise promise) {
        if (!(remote instanceof InetSocketAddress address)) {
            ctx.connect(remote, from, promise);
        } else if (address.isUnresolved()) {
            promise.tryFailure(new UnresolvedAddressException());
        } else if (peer != null) {
            promise.tryFailure(new AlreadyConnectedException());
        } else {
            sendFlushed.run();
            peer = address;
            ChannelFields.setConnected(channel, address);
            ctx.connect(remote, from, promise);
        }
    }

    /** It is not passed on, since the transport would forget the local address too. */
    @Override
    public void disconnect(ChannelHandlerContext ctx, ChannelPromise promise) {
        sendFlushed.run();
        peer = null;
        ChannelFields.setDisconnected(channel);
        promise.trySuccess();
    }
}
