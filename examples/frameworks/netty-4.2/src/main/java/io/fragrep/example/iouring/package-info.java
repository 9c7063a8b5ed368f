/** The codec on io_uring. */
@NullMarked
package io.fragrep.example.iouring;

import org.jspecify.annotations.NullMarked;
