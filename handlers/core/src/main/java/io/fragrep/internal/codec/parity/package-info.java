/** Parity, and how much to send beyond the least. */
@NullMarked
package io.fragrep.internal.codec.parity;

import org.jspecify.annotations.NullMarked;
