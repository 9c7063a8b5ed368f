package io.fragrep.internal.send;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.flow.CodecSettings;
import io.fragrep.internal.queue.Outbox;
import io.netty.buffer.ByteBufAllocator;

/** What all the peers of one codec share. */
final class SendContext {
    final CodecSettings settings;
    final ByteBufAllocator allocator;
    final Outbox outbox;
    final Tally tally;
    final Notices notices = new Notices();
    final TrainPool pool;
    final PacketBuilder builder;

    /** The low half of the inner source address. */
    final long instance;

    final int maxMtu;

    /** The memory charged for all queued and unconfirmed messages. */
    long heldBytes;

    SendContext(
            CodecSettings settings, ByteBufAllocator allocator, Outbox outbox, Tally tally, long instance, int maxMtu) {
        this.settings = settings;
        this.allocator = allocator;
        this.outbox = outbox;
        this.tally = tally;
        this.instance = instance;
        this.maxMtu = maxMtu;
        this.pool = new TrainPool(allocator, settings.maxSendMemory() / 2);
        this.builder = new PacketBuilder(allocator, pool, instance);
    }
}
