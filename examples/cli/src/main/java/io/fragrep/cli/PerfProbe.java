package io.fragrep.cli;

import io.fragrep.FragrepCodec;
import io.fragrep.metrics.PathStatus;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;

/** One socket of the perf client. It sends series of messages, and times the server's receipts. Any thread may call it. */
final class PerfProbe extends SimpleChannelInboundHandler<DatagramPacket> implements AutoCloseable {
    /** A message starts with the number of its series, and the time at which it was written. */
    static final int HEADER = Integer.BYTES + Long.BYTES;

    /** Messages of one size. */
    final class Series {
        private final int number = all.size();
        private final int size;
        private final boolean timed;
        private final List<Long> roundTrips = new ArrayList<>();
        private long sent;
        private long received;

        private Series(int size, boolean timed) {
            this.size = size;
            this.timed = timed;
        }

        void sendOne() {
            channel.eventLoop().execute(() -> {
                write();
                channel.flush();
            });
        }

        Count count() {
            return onLoop(() -> new Count(sent, received, List.copyOf(roundTrips)));
        }

        private void write() {
            sent++;
            ByteBuf message = channel.alloc().ioBuffer(size).writeInt(number).writeLong(System.nanoTime());
            channel.write(new DatagramPacket(message.writeZero(size - HEADER), server));
        }
    }

    record Count(long sent, long received, List<Long> roundTrips) {
        /** In milliseconds, over the messages that arrived. */
        @Nullable
        Double roundTrip(double quantile) {
            List<Long> sorted = roundTrips.stream().sorted().toList();
            return sorted.isEmpty()
                    ? null
                    : sorted.get(Math.max(0, (int) Math.ceil(quantile * sorted.size()) - 1)) / 1e6;
        }

        @Nullable
        Double percent() {
            return sent == 0 ? null : 100.0 * received / sent;
        }
    }

    private final List<Series> all = new ArrayList<>();
    private final FragrepCodec codec;
    private final InetSocketAddress server;
    private final Channel channel;
    private @Nullable Series flood;

    PerfProbe(UdpLoop loop, FragrepCodec codec, InetSocketAddress server) {
        this.codec = codec;
        this.server = server;
        channel = loop.listen(HostPort.anyPortToward(server), codec);
        channel.pipeline().addLast(this);
    }

    Series newSeries(int size) {
        return onLoop(() -> add(new Series(size, true)));
    }

    /** Starts a series that is sent as fast as the path takes it. */
    Series startFlood(int size) {
        return onLoop(() -> {
            Series series = add(new Series(size, false));
            flood = series;
            fill();
            return series;
        });
    }

    void stopFlood() {
        channel.eventLoop().execute(() -> flood = null);
    }

    Optional<PathStatus> path() {
        return onLoop(() -> codec.pathStatus(server));
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket receipt) {
        ByteBuf content = receipt.content();
        int number = content.readableBytes() == HEADER ? content.readInt() : -1;
        if (number >= 0 && number < all.size()) {
            Series series = all.get(number);
            series.received++;
            if (series.timed) {
                series.roundTrips.add(System.nanoTime() - content.readLong());
            }
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext ctx) {
        fill();
    }

    @Override
    public void close() {
        stopFlood();
        channel.close().awaitUninterruptibly();
    }

    private Series add(Series series) {
        all.add(series);
        return series;
    }

    private void fill() {
        if (flood != null && channel.isWritable()) {
            for (Series series = flood; channel.isWritable(); ) {
                series.write();
            }
            channel.flush();
        }
    }

    private <T> T onLoop(Callable<T> task) {
        return channel.eventLoop().submit(task).syncUninterruptibly().getNow();
    }
}
