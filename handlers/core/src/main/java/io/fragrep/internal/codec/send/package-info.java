/** Messages from their write until the peer confirms them: queues, packets and repair. */
@NullMarked
package io.fragrep.internal.codec.send;

import org.jspecify.annotations.NullMarked;
