package io.fragrep.rate;

/**
 * Decides how fast the codec sends to one peer. Repairs go first and count like any other datagram. Each peer gets its
 * own instance, and a new one after an outage of over ten seconds or a change of path; all calls come from the channel's event loop.
 *
 * <pre>{@code
 * FragrepCodec.builder().rateController(() -> RateController.fixed(200_000_000)).build();
 * }</pre>
 *
 * <p>Whatever a controller allows, the codec sends only probes to a peer that has stopped answering.
 */
public interface RateController {
    /** Returns the default, which finds a path's rate from delay and delivery, and tolerates random loss. */
    static RateController adaptive() {
        return new ModelRate();
    }

    /**
     * Returns a controller that ignores congestion, for a private link of known capacity.
     *
     * @param bitsPerSecond counted over UDP payloads; outer IP and UDP headers add 2 to 4%
     */
    static RateController fixed(long bitsPerSecond) {
        return new FixedRate(bitsPerSecond);
    }

    /** Returns the bytes that may be in flight. */
    long windowBytes();

    /** Returns the pacing rate in bytes a second, or {@link Long#MAX_VALUE} for no pacing. */
    long bytesPerSecond();

    /** Returns the bytes that may leave back to back after a pause. */
    long burstBytes();

    /**
     * Returns the most of the datagrams, from 0 to 1, that the path may be losing by chance and not from congestion.
     * Parity is sized for no more than that, since it would only feed congestion. The default sets no limit.
     */
    default double maxRandomLoss() {
        return 1;
    }

    /** Learns from the path. */
    default void onFeedback(PathFeedback feedback) {}
}
