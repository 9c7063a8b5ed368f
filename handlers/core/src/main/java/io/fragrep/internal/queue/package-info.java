/** Queues that engines share: datagrams to send, deadlines, and the law that keeps a queue short. */
@NullMarked
package io.fragrep.internal.queue;

import org.jspecify.annotations.NullMarked;
