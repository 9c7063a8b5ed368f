/** Cutting packets into fragments and joining them again, for both protocols. */
@NullMarked
package io.fragrep.internal.reassembly;

import org.jspecify.annotations.NullMarked;
