package io.fragrep.internal.codec.send;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class TrainPoolTest {
    private final TrainPool pool = new TrainPool(UnpooledByteBufAllocator.DEFAULT, 200 * 65_536);

    @AfterEach
    void clear() {
        pool.clear();
    }

    @Test
    void aSecondBurstReusesTheBuffersOfTheFirst() {
        List<ByteBuf> first = burst(100, 0);

        assertThat(burst(100, 50)).allMatch(buffer -> first.stream().anyMatch(old -> old == buffer));
    }

    @Test
    void anIdleSenderHoldsNothingAndNeedsNoTimerAfter200Milliseconds() {
        List<ByteBuf> buffers = burst(100, 0);

        long now = 0;
        while (pool.nextDeadline(Long.MAX_VALUE) != Long.MAX_VALUE) {
            now = pool.nextDeadline(Long.MAX_VALUE);
            pool.trim(true, now);
        }

        assertThat(now).isBetween(1L, MILLISECONDS.toNanos(200));
        assertThat(alive(buffers)).isZero();
    }

    @Test
    void aFewSparesAreNotWorthATimer() {
        assertThat(alive(burst(10, 0))).isZero();
        assertThat(pool.nextDeadline(Long.MAX_VALUE)).isEqualTo(Long.MAX_VALUE);
    }

    @Test
    void theSparesShrinkToWhatIsNeededAndNeverPassTheLimit() {
        List<ByteBuf> buffers = burst(300, 0);
        assertThat(alive(buffers)).isEqualTo(200);

        for (int millis = 10; millis <= 200; millis += 10) {
            burst(50, millis);
        }

        assertThat(alive(buffers)).isEqualTo(50);
    }

    private List<ByteBuf> burst(int count, long millis) {
        List<ByteBuf> buffers =
                Stream.generate(() -> pool.take(62_000)).limit(count).toList();
        buffers.forEach(pool::release);
        pool.trim(true, MILLISECONDS.toNanos(millis));
        return buffers;
    }

    private static long alive(List<ByteBuf> buffers) {
        return buffers.stream().filter(buffer -> buffer.refCnt() > 0).count();
    }
}
