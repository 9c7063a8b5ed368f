package io.fragrep.internal.codec.seal;

import io.fragrep.internal.noise.Handshake;

/** A handshake that we have begun. Each of its initiations holds the same Noise message, so that any answer fits. */
final class Attempt {
    final Keys keys;
    final int index;
    final Handshake handshake;
    final byte[] message;
    final long startedAt;

    byte[] cookie = new byte[SealedFormat.COOKIE_LENGTH];
    int initiations;

    Attempt(Keys keys, int index, Handshake handshake, byte[] message, long now) {
        this.keys = keys;
        this.index = index;
        this.handshake = handshake;
        this.message = message;
        startedAt = now;
    }
}
