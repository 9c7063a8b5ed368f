/** The codec in Reactor Netty. */
@NullMarked
package io.fragrep.example.reactor;

import org.jspecify.annotations.NullMarked;
