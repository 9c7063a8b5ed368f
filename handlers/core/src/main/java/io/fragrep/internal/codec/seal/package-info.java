/** The layer beneath the engine of a codec with a key: handshakes, sessions, and the seal on each datagram. */
@NullMarked
package io.fragrep.internal.codec.seal;

import org.jspecify.annotations.NullMarked;
