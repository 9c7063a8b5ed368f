/** Messages from their first fragment until the application has them: assembly, credit, reports and order. */
@NullMarked
package io.fragrep.internal.codec.receive;

import org.jspecify.annotations.NullMarked;
