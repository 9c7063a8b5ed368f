/** The keys that a codec holds, and what is derived from each. */
@NullMarked
package io.fragrep.internal.keys;

import org.jspecify.annotations.NullMarked;
