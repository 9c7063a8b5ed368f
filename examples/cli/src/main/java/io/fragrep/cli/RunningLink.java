package io.fragrep.cli;

import io.fragrep.FragrepCodec;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.fragrep.metrics.PathStatus;
import io.netty.channel.Channel;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A tunnel or a relay that has started.
 *
 * @param channels those without which it cannot go on, all on one event loop, and the codec's first
 * @param peer gives, on that loop, the peer whose path the status shows
 * @param sources the counters of its handlers
 */
record RunningLink(
        String description,
        List<Channel> channels,
        FragrepCodec codec,
        Supplier<Optional<InetSocketAddress>> peer,
        List<FragrepCounters> sources,
        @Nullable RelaySessions<?, ?> sessions)
        implements FragrepCounters, AutoCloseable {

    @Override
    public long get(FragrepCounter counter) {
        return sources.stream().mapToLong(source -> source.get(counter)).sum();
    }

    /** Returns the path to the peer, if that has answered lately. */
    Optional<PathStatus> path() {
        return channels.get(0)
                .eventLoop()
                .submit(() -> peer.get().flatMap(codec::pathStatus))
                .syncUninterruptibly()
                .getNow()
                .filter(path -> !path.smoothedRoundTrip().isZero());
    }

    /**
     * Closes the codec's channel, so that the peer is told. The others stay open until it has lingered, and still pass
     * on what it delivers.
     */
    @Override
    public void close() {
        channels.forEach(channel -> channel.close().awaitUninterruptibly());
    }
}
