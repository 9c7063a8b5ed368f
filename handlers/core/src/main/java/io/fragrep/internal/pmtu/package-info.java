/** The size that soft errors advise, for both protocols. */
@NullMarked
package io.fragrep.internal.pmtu;

import org.jspecify.annotations.NullMarked;
