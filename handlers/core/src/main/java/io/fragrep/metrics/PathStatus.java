package io.fragrep.metrics;

import java.time.Duration;

/**
 * What the codec knew, at one moment, of the path on which it sends to a peer. Methods added later will have defaults.
 */
public interface PathStatus {
    /** Returns the smoothed round-trip time, or zero until the peer has answered. */
    Duration smoothedRoundTrip();

    /** Returns the share of recent fragments that were lost, from 0 to 1. */
    double lossRate();

    /** Returns the size of the largest IP packet known to cross the path. */
    int mtu();

    /** Returns the bytes that rate control allows in flight. */
    long windowBytes();

    /** Returns the payload bytes that wait to be sent. */
    long queuedBytes();

    /** Tells whether this peer's queue has room: {@code Channel.isWritable()} for one peer. */
    boolean isWritable();

    /** Returns the bytes of parity that were lately sent for each byte of data. */
    default double parityRatio() {
        return 0;
    }
}
