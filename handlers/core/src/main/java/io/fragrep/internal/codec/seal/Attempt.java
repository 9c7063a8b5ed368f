package io.fragrep.internal.codec.seal;

import io.fragrep.internal.noise.Handshake;

/** A handshake that we have begun. Its initiation is repeated byte for byte, so that any answer fits. */
final class Attempt {
    final Route route;
    final int index;
    final Handshake handshake;
    final byte[] initiation;
    final long startedAt;

    long sentAt;

    Attempt(Route route, int index, Handshake handshake, byte[] initiation, long now) {
        this.route = route;
        this.index = index;
        this.handshake = handshake;
        this.initiation = initiation;
        startedAt = now;
    }
}
