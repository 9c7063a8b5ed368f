package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.concurrent.EventExecutor;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;

/**
 * Hands datagrams on to clients or a service. A repair frees a round trip's worth at once, which would overflow their
 * sockets. So a run leaves at about twice the recent rate, and anything less leaves at once.
 */
final class ReleasePacer {
    /** About what a datagram takes of a socket's buffer, beside its bytes. */
    private static final int OVERHEAD = 900;

    /** A sixth of Linux's default buffer may always leave in a millisecond. */
    private static final double MIN_PER_MILLI = 35_000;

    private static final double AVERAGE_MILLIS = 250;
    private static final long MAX_WAITING = 32 << 20;
    private static final long MILLI = MILLISECONDS.toNanos(1);

    private record Waiting(Channel socket, DatagramPacket datagram, int cost) {}

    private final ArrayDeque<Waiting> queue = new ArrayDeque<>();
    private final EventExecutor loop;
    private final Runnable onDrop;
    private long waiting;
    private double offeredPerMilli;
    private double allowance = MIN_PER_MILLI;
    private long filledAt;
    private boolean scheduled;

    ReleasePacer(EventExecutor loop, Runnable onDrop) {
        this.loop = loop;
        this.onDrop = onDrop;
        filledAt = loop.ticker().nanoTime();
    }

    /** The caller keeps the datagram. */
    void send(Channel socket, ByteBuf datagram, InetSocketAddress recipient) {
        int cost = datagram.readableBytes() + OVERHEAD;
        if (waiting > MAX_WAITING) {
            onDrop.run();
            return;
        }
        offeredPerMilli += cost / AVERAGE_MILLIS;
        waiting += cost;
        queue.add(new Waiting(socket, new DatagramPacket(datagram.retain(), recipient), cost));
        if (!scheduled) {
            release();
        }
    }

    private void release() {
        long now = loop.ticker().nanoTime();
        double millis = (double) (now - filledAt) / MILLI;
        filledAt = now;
        offeredPerMilli *= Math.exp(-millis / AVERAGE_MILLIS);
        double perMilli = Math.max(MIN_PER_MILLI, 2 * offeredPerMilli);
        // A timer may fire a millisecond late.
        allowance = Math.min(2 * perMilli, allowance + millis * perMilli);

        while (!queue.isEmpty() && allowance > 0) {
            write(queue.remove());
        }
        scheduled = !queue.isEmpty();
        if (scheduled) {
            loop.schedule(this::release, 1, MILLISECONDS);
        }
    }

    private void write(Waiting next) {
        waiting -= next.cost;
        allowance -= next.cost;
        if (!next.socket.isWritable()) {
            next.datagram.release();
            onDrop.run();
            return;
        }
        next.socket.writeAndFlush(next.datagram).addListener(write -> {
            if (!write.isSuccess()) {
                onDrop.run();
            }
        });
    }
}
