/** The codec's protocol over UDP. Start reading at {@code Connection}. */
@NullMarked
package io.fragrep.internal.codec;

import org.jspecify.annotations.NullMarked;
