/** The Noise handshake and its cipher, on the JDK's primitives. It depends on nothing else here. */
@NullMarked
package io.fragrep.internal.noise;

import org.jspecify.annotations.NullMarked;
