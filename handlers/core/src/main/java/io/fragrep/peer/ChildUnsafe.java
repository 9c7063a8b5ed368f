package io.fragrep.peer;

import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.RecvByteBufAllocator;
import java.net.SocketAddress;

/** Netty's transport for a {@link ChildChannel}, but for writing and closing. Those are final there, and the codec's here. */
final class ChildUnsafe implements Channel.Unsafe {
    private final ChildChannel channel;
    private final Channel.Unsafe netty;

    ChildUnsafe(ChildChannel channel, Channel.Unsafe netty) {
        this.channel = channel;
        this.netty = netty;
    }

    @Override
    public void write(Object message, ChannelPromise promise) {
        channel.writeToPeer(message, promise);
    }

    @Override
    public void flush() {
        channel.flushToPeer();
    }

    @Override
    public void close(ChannelPromise promise) {
        channel.closeConnection(promise);
    }

    @Override
    public void closeForcibly() {
        close(voidPromise());
    }

    /** Closes the channel itself, once its connection has ended. */
    void closeNow() {
        netty.close(voidPromise());
    }

    @Override
    @SuppressWarnings("deprecation") // The interface demands it.
    public RecvByteBufAllocator.Handle recvBufAllocHandle() {
        return netty.recvBufAllocHandle();
    }

    @Override
    public SocketAddress localAddress() {
        return netty.localAddress();
    }

    @Override
    public SocketAddress remoteAddress() {
        return netty.remoteAddress();
    }

    @Override
    public void register(EventLoop loop, ChannelPromise promise) {
        netty.register(loop, promise);
    }

    @Override
    public void bind(SocketAddress local, ChannelPromise promise) {
        netty.bind(local, promise);
    }

    @Override
    public void connect(SocketAddress remote, SocketAddress local, ChannelPromise promise) {
        netty.connect(remote, local, promise);
    }

    @Override
    public void disconnect(ChannelPromise promise) {
        netty.disconnect(promise);
    }

    @Override
    public void deregister(ChannelPromise promise) {
        netty.deregister(promise);
    }

    @Override
    public void beginRead() {
        netty.beginRead();
    }

    @Override
    public ChannelPromise voidPromise() {
        return netty.voidPromise();
    }

    @Override
    public ChannelOutboundBuffer outboundBuffer() {
        return netty.outboundBuffer();
    }
}
