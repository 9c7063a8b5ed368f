package io.fragrep.cli;

import io.fragrep.metrics.PathStatus;
import java.util.Optional;

/**
 * One peer at one moment, for other threads.
 *
 * @param path empty unless the peer has answered lately
 */
record PeerStatus(
        String name,
        String address,
        boolean isUp,
        Optional<PathStatus> path,
        RateMeter.Reading sent,
        RateMeter.Reading received) {}
