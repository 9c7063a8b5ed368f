/** The codec in Camel. */
@NullMarked
package io.fragrep.example.camel;

import org.jspecify.annotations.NullMarked;
