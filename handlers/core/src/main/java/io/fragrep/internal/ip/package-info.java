/** The draft on IP, where the receiver asks: the cache, gap reports, and what errors say of a path. */
@NullMarked
package io.fragrep.internal.ip;

import org.jspecify.annotations.NullMarked;
