/** How much parity to send. */
@NullMarked
package io.fragrep.internal.codec.parity;

import org.jspecify.annotations.NullMarked;
