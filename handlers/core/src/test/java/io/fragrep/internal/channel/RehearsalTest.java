package io.fragrep.internal.channel;

import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;

class RehearsalTest {
    private final UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(true);

    @Test
    void itDeliversAndRepairsAndLeavesNothingBehind() {
        List<FragrepCodec> codecs = List.of(new FragrepCodec(), new FragrepCodec());
        assertThat(Rehearsal.run(codecs.iterator()::next, allocator, () -> 0)).isPositive();
        assertThat(codecs.get(0).counters().get(FRAGMENTS_RESENT)).isPositive();
        assertThat(allocator.metric().usedDirectMemory() + allocator.metric().usedHeapMemory())
                .isZero();
    }

    @Test
    void aSlowHostStopsEarly() {
        AtomicLong clock = new AtomicLong();
        assertThat(Rehearsal.run(FragrepCodec::new, allocator, () -> clock.addAndGet(MILLISECONDS.toNanos(100))))
                .isLessThanOrEqualTo(3);
    }
}
