/** The way to one peer. It knows datagrams, and nothing of messages. */
@NullMarked
package io.fragrep.internal.codec.path;

import org.jspecify.annotations.NullMarked;
