/** Two programs made of the single-purpose handlers. Each is one file. */
@NullMarked
package io.fragrep.example.ip;

import org.jspecify.annotations.NullMarked;
