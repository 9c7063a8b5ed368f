package io.fragrep.epoll;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.AbstractChannel;
import io.netty.channel.ChannelMetadata;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.EventLoop;
import io.netty.channel.IoEventLoop;
import io.netty.channel.MaxMessagesRecvByteBufAllocator;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.channel.epoll.EpollIoOps;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.ByteBuffer;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * The life cycle, reading and writing that the raw and the TUN channel share.
 *
 * <p>Descriptors are opened by {@code bind}, on the event loop, so that every failure reaches the user through the
 * future of that call. Epoll could not watch a TUN descriptor earlier in any case: it has no device until then.
 */
abstract class AbstractPacketChannel extends AbstractChannel {
    private static final ChannelMetadata METADATA = new ChannelMetadata(false, 64);

    private static final long DEVICE_CHECK_MILLIS = 500;

    private final Tally tally = new Tally();
    private volatile boolean open = true;
    private volatile @Nullable PacketPort port;

    // The rest belongs to the event loop.
    private @Nullable PortWatch watch;
    private @Nullable Future<?> nextDeviceCheck;
    private boolean readPending;
    private boolean awaitingRoom;

    /**
     * Every packet is read into this buffer, then copied to one of its own size. A packet's size can't be known before
     * it is read, and a handler that kept a small packet in a buffer fit for the largest would pin all of it.
     */
    private @Nullable ByteBuf landing;

    AbstractPacketChannel() {
        super(null);
        NettyJars.check42();
    }

    abstract PacketPort openPort(SocketAddress address) throws IOException;

    abstract boolean carriesIpv4();

    /** Returns the counts of packets dropped on the way in, and of writes that the kernel refused. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public ChannelMetadata metadata() {
        return METADATA;
    }

    @Override
    public boolean isOpen() {
        return open;
    }

    @Override
    public boolean isActive() {
        return open && port != null;
    }

    @Override
    protected boolean isCompatible(EventLoop loop) {
        return loop instanceof IoEventLoop ioLoop && ioLoop.isCompatible(EpollIoHandle.class);
    }

    @Override
    protected @Nullable SocketAddress localAddress0() {
        PacketPort bound = port;
        return bound == null ? null : bound.address();
    }

    @Override
    protected @Nullable SocketAddress remoteAddress0() {
        return null;
    }

    @Override
    protected void doBind(SocketAddress address) throws IOException {
        if (port != null) {
            throw new IllegalStateException("The channel is already bound to " + localAddress());
        }
        Syscalls.requireSupportedPlatform();
        PacketPort opened = openPort(address);
        try {
            // The byte to spare tells a packet that was cut short from one that just fits.
            landing = alloc().directBuffer(opened.maxPacketSize() + 1);
            startWatching(opened);
        } catch (RuntimeException | Error e) {
            releaseLanding();
            opened.close();
            throw e;
        }
        port = opened;
    }

    @Override
    protected void doRegister(ChannelPromise promise) {
        PacketPort bound = port;
        try {
            if (bound != null) {
                startWatching(bound);
            }
        } catch (RuntimeException e) {
            promise.setFailure(e);
            return;
        }
        promise.setSuccess();
        if (bound != null && bound.needsWatching()) {
            checkDevice(bound);
        }
    }

    @Override
    protected void doDeregister() {
        cancelDeviceCheck();
        if (watch != null) {
            watch.cancel();
            watch = null;
        }
    }

    @Override
    protected void doDisconnect() throws IOException {
        doClose();
    }

    @Override
    protected void doClose() throws IOException {
        open = false;
        PacketPort bound = port;
        try (bound) {
            releaseLanding();
            doDeregister();
        }
    }

    @Override
    protected void doBeginRead() {
        readPending = true;
        updateInterest();
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        if (!(message instanceof ByteBuf packet)) {
            throw new UnsupportedOperationException("Unsupported message type: "
                    + message.getClass().getName() + " (expected: a ByteBuf that holds one IP packet)");
        }
        WholePackets.require(packet, carriesIpv4());
        if (packet.isDirect() && packet.nioBufferCount() == 1) {
            return packet;
        }
        int size = packet.readableBytes();
        ByteBuf copy = alloc().directBuffer(size).writeBytes(packet, packet.readerIndex(), size);
        packet.release();
        return copy;
    }

    @Override
    protected void doWrite(ChannelOutboundBuffer queue) {
        PacketPort bound = port;
        for (int left = maxMessagesPerWrite(); left > 0 && bound != null && !queue.isEmpty(); left--) {
            ByteBuf packet = (ByteBuf) queue.current();
            try {
                // A write that was cancelled has become an empty buffer.
                if (packet.isReadable() && !bound.send(packet)) {
                    break;
                }
                queue.remove();
            } catch (IOException e) {
                tally.increment(FragrepCounter.SEND_ERRORS);
                queue.remove(e);
                if (bound.isFatal(e)) {
                    fail(bound, e);
                    return;
                }
            }
        }
        awaitingRoom = !queue.isEmpty();
        updateInterest();
    }

    @Override
    protected AbstractUnsafe newUnsafe() {
        return new PacketUnsafe();
    }

    private void startWatching(PacketPort bound) {
        watch = new PortWatch((IoEventLoop) eventLoop(), bound, ops -> ready(bound, ops), this::closeNow);
        updateInterest();
    }

    private void updateInterest() {
        if (watch != null) {
            watch.want(readPending, awaitingRoom);
        }
    }

    private void ready(PacketPort bound, EpollIoOps ops) {
        if (ops.contains(EpollIoOps.EPOLLERR) && !checkDevice(bound)) {
            return;
        }
        if (ops.contains(EpollIoOps.EPOLLOUT)) {
            awaitingRoom = false;
            ((PacketUnsafe) unsafe()).flush0();
        }
        if (ops.contains(EpollIoOps.EPOLLIN) && readPending) {
            readBatch(bound);
        }
        updateInterest();
    }

    /** Tells whether the device is still there. */
    private boolean checkDevice(PacketPort bound) {
        cancelDeviceCheck();
        if (!open) {
            return false;
        }
        try {
            bound.clearError();
        } catch (IOException e) {
            fail(bound, e);
            return false;
        }
        if (bound.needsWatching()) {
            nextDeviceCheck =
                    eventLoop().schedule(() -> checkDevice(bound), DEVICE_CHECK_MILLIS, TimeUnit.MILLISECONDS);
        }
        return true;
    }

    private void cancelDeviceCheck() {
        if (nextDeviceCheck != null) {
            nextDeviceCheck.cancel(false);
            nextDeviceCheck = null;
        }
    }

    private void readBatch(PacketPort bound) {
        int limit = config().getRecvByteBufAllocator() instanceof MaxMessagesRecvByteBufAllocator allocator
                ? allocator.maxMessagesPerRead()
                : METADATA.defaultMaxMessagesPerRead();
        Throwable failure = null;
        try {
            int count = 0;
            while (readOne(bound) && config().isAutoRead() && ++count < limit) {
                // Epoll is level-triggered: what is left over comes in the loop's next round.
            }
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            failure = e;
        }
        pipeline().fireChannelReadComplete();
        if (failure instanceof IOException e && bound.isFatal(e)) {
            fail(bound, e);
        } else if (failure instanceof IOException e && bound.isDeviceDown(e)) {
            checkDevice(bound);
        } else if (failure != null) {
            pipeline().fireExceptionCaught(failure);
        }
    }

    /** Returns false when there is nothing more to read. */
    private boolean readOne(PacketPort bound) throws IOException {
        ByteBuf room = landing;
        if (room == null) {
            return false; // A handler closed the channel.
        }
        ByteBuffer view = room.internalNioBuffer(0, room.capacity());
        int size = bound.input().read(view, view.position(), view.limit());
        if (size == 0) {
            return false;
        }
        room.setIndex(0, Math.max(size, 0)); // Netty reports an empty packet as -1.
        if (size > bound.maxPacketSize()) {
            tally.increment(FragrepCounter.OVERSIZED);
        } else if (!bound.accept(room)) {
            tally.increment(FragrepCounter.MALFORMED);
        } else {
            ByteBuf packet = alloc().ioBuffer(room.readableBytes()).writeBytes(room);
            readPending = false;
            pipeline().fireChannelRead(packet);
        }
        return true;
    }

    private void fail(PacketPort bound, IOException cause) {
        if (open) {
            pipeline().fireExceptionCaught(new IOException("The device " + bound.deviceName() + " was removed", cause));
            closeNow();
        }
    }

    private void closeNow() {
        unsafe().close(unsafe().voidPromise());
    }

    private void releaseLanding() {
        if (landing != null) {
            landing.release();
            landing = null;
        }
    }

    private void stopReading() {
        if (!config().isAutoRead()) {
            readPending = false;
            updateInterest();
        }
    }

    private final class PacketUnsafe extends AbstractUnsafe {
        @Override
        public void connect(SocketAddress remote, @Nullable SocketAddress local, ChannelPromise promise) {
            safeSetFailure(
                    promise,
                    new UnsupportedOperationException("Each packet names its own destination: use bind, not connect"));
        }

        @Override
        protected void flush0() {
            if (!awaitingRoom) {
                super.flush0();
            }
        }
    }

    /** Of the receive allocator, only {@code maxMessagesPerRead} counts. */
    class PacketConfig extends DefaultChannelConfig {
        PacketConfig() {
            super(AbstractPacketChannel.this);
        }

        @Override
        protected void autoReadCleared() {
            if (!isRegistered() || eventLoop().inEventLoop()) {
                stopReading();
            } else {
                eventLoop().execute(AbstractPacketChannel.this::stopReading);
            }
        }
    }
}
