/** What both directions of all of a codec's connections use. */
@NullMarked
package io.fragrep.internal.codec.common;

import org.jspecify.annotations.NullMarked;
