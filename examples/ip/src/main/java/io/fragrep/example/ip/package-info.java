/** Two programs made of the small handlers. Each is one file. */
@NullMarked
package io.fragrep.example.ip;

import org.jspecify.annotations.NullMarked;
