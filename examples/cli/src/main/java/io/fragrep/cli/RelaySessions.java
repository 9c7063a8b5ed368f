package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.util.concurrent.EventExecutor;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The sessions of one end of a relay, in the order of their last use. Any thread may read the counts. */
final class RelaySessions<K, S> {
    static final int ID_LENGTH = Long.BYTES;

    private static final class Use<S> {
        final S session;
        long time;

        Use(S session, long time) {
            this.session = session;
            this.time = time;
        }
    }

    private final Map<K, Use<S>> byAge = new LinkedHashMap<>(16, 0.75f, true);
    private final EventExecutor loop;
    private final int max;
    private final long idle;
    private final Consumer<S> onEnd;
    private final ReleasePacer pacer;
    private final AtomicLong evicted = new AtomicLong();
    private final AtomicLong dropped = new AtomicLong();
    private volatile int size;
    private boolean scheduled;

    RelaySessions(EventExecutor loop, int max, Duration idle, Consumer<S> onEnd) {
        this.loop = loop;
        this.max = max;
        this.idle = idle.toNanos();
        this.onEnd = onEnd;
        pacer = new ReleasePacer(loop, dropped::incrementAndGet);
    }

    /** Queues the message that carries a datagram. As a copy, it does not pin the large buffer that was read into. */
    static void send(long id, ByteBuf datagram, Peer peer) {
        ByteBuf message = datagram.alloc().buffer(ID_LENGTH + datagram.readableBytes());
        peer.send(message.writeLong(id).writeBytes(datagram), Long.hashCode(id));
    }

    /** Sends a datagram on to a client or the service, or counts it as dropped. */
    void forward(Channel socket, ByteBuf datagram, InetSocketAddress recipient) {
        pacer.send(socket, datagram, recipient);
    }

    /** Finds a session, and keeps it alive. */
    @Nullable
    S use(K key) {
        Use<S> use = byAge.get(key);
        if (use == null) {
            return null;
        }
        use.time = now();
        return use.session;
    }

    /** At the cap the quietest session goes. To refuse new ones would lock out DNS, which has one for each query. */
    void add(K key, S session) {
        if (byAge.size() == max) {
            evicted.incrementAndGet();
            endQuietest();
        }
        byAge.put(key, new Use<>(session, now()));
        size = byAge.size();
        if (!scheduled) {
            expire();
        }
    }

    void countDrop() {
        dropped.incrementAndGet();
    }

    int size() {
        return size;
    }

    long evicted() {
        return evicted.get();
    }

    long dropped() {
        return dropped.get();
    }

    private void expire() {
        scheduled = false;
        while (!byAge.isEmpty() && !scheduled) {
            long left = byAge.values().iterator().next().time + idle - now();
            if (left > 0) {
                scheduled = true;
                loop.schedule(this::expire, left, NANOSECONDS);
            } else {
                endQuietest();
            }
        }
    }

    private void endQuietest() {
        var oldestFirst = byAge.values().iterator();
        S session = oldestFirst.next().session;
        oldestFirst.remove();
        size = byAge.size();
        onEnd.accept(session);
    }

    private long now() {
        return loop.ticker().nanoTime();
    }
}
