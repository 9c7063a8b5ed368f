/** The codec in Vert.x. */
@NullMarked
package io.fragrep.example.vertx;

import org.jspecify.annotations.NullMarked;
