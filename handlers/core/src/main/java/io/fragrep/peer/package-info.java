/** A channel for each peer of a codec. Start with {@link io.fragrep.peer.PeerMultiplexHandler}. */
@NullMarked
package io.fragrep.peer;

import org.jspecify.annotations.NullMarked;
