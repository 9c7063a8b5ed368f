/** Netty's side of the codec: socket options, segmented writes, writability, closing and the timer. */
@NullMarked
package io.fragrep.internal.channel;

import org.jspecify.annotations.NullMarked;
