/** The erasure code. It knows nothing of packets or paths. */
@NullMarked
package io.fragrep.internal.erasure;

import org.jspecify.annotations.NullMarked;
