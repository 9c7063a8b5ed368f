package io.fragrep.cli;

import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.channel.Channel;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A tunnel or a relay that has started.
 *
 * @param channels those without which it cannot go on, all on one event loop, and the codec's first
 * @param sources the counters of its handlers
 */
record RunningLink(
        String description,
        List<Channel> channels,
        Link link,
        List<FragrepCounters> sources,
        @Nullable RelaySessions<?, ?> sessions)
        implements FragrepCounters, AutoCloseable {
    @Override
    public long get(FragrepCounter counter) {
        return sources.stream().mapToLong(source -> source.get(counter)).sum();
    }

    /** Returns the peers, with the one that was last heard from first. */
    List<PeerStatus> peers() {
        return channels.get(0)
                .eventLoop()
                .submit(() -> link.peers().stream()
                        .sorted((one, other) -> Long.signum(other.heardAt - one.heardAt))
                        .map(Peer::status)
                        .toList())
                .syncUninterruptibly()
                .getNow();
    }

    /**
     * Closes the codec's channel, so that the peers are told. The others stay open until it has lingered, and still pass
     * on what it delivers.
     */
    @Override
    public void close() {
        channels.forEach(channel -> channel.close().awaitUninterruptibly());
    }
}
