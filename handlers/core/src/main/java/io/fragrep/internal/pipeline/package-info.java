/** What the small handlers share as handlers. Not public API. */
@NullMarked
package io.fragrep.internal.pipeline;

import org.jspecify.annotations.NullMarked;
