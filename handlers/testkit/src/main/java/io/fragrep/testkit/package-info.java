/**
 * A seeded bad network for any Netty pipeline. An {@link io.fragrep.testkit.Impairment} says what goes wrong;
 * {@link io.fragrep.testkit.BadNetwork} does it to a channel's writes. In virtual time,
 * {@link io.fragrep.testkit.VirtualLink} does it between two embedded channels, and
 * {@link io.fragrep.testkit.VirtualNetwork} between any number.
 */
@NullMarked
package io.fragrep.testkit;

import org.jspecify.annotations.NullMarked;
