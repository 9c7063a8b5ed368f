/** A modular program. */
@NullMarked
package io.fragrep.example.modular;

import org.jspecify.annotations.NullMarked;
