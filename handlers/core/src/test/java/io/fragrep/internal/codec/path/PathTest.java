package io.fragrep.internal.codec.path;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.common.Peer;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.Credit;
import io.fragrep.rate.RateController;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The path alone, with no channel and no messages. */
class PathTest {
    private static final long MS = 1_000_000;
    private static final int SIZE = 1000;

    private final Context context = new Context(
            new CodecSettings(
                    1000,
                    MS,
                    false,
                    MS,
                    false,
                    0,
                    1 << 20,
                    1 << 20,
                    10,
                    0,
                    2,
                    0,
                    true,
                    false,
                    false,
                    true,
                    null,
                    RateController::adaptive),
            1500,
            UnpooledByteBufAllocator.DEFAULT,
            new Tally(),
            new SplittableRandom(1),
            0);
    private final Path path = newPath();
    private long now;

    @AfterEach
    void release() {
        context.outbox.clear();
    }

    @Test
    void aNewAddressGetsItsFirstWindowOnlyOnce() {
        int sent = sendAll(path).size();
        path.forget(sent * SIZE, sent);

        assertThat(sent).isEqualTo(82);
        assertThat(sendAll(path)).isEmpty();
        path.onReport(now);
        assertThat(sendAll(path)).hasSize(82);
    }

    @Test
    void unknownAddressesShareHalfTheSendBufferBeyondADatagramEach() {
        // The kernel keeps 768 bytes beside each datagram, so 100,000 bytes hold 62,000 of full ones.
        context.sendBuffer = 200_000;

        assertThat(Stream.of(path, newPath(), newPath())
                        .map(each -> sendAll(each).size()))
                .containsExactly(62, 1, 1);
        path.onReport(now);
        assertThat(sendAll(newPath())).hasSize(60);
    }

    @Test
    void silenceMakesItLostAndAnAnswerBringsItBack() {
        exchange(20 * MS);
        path.send(SIZE, Stamp.FIRST, now);
        long silentSince = now;
        while (path.state() == Path.State.ANSWERING) {
            now = path.reportDue();
            path.onTimeout(now);
        }

        assertThat(now - silentSince).isBetween(1000 * MS, 1600 * MS);
        assertThat(sendAll(path)).isEmpty();
        path.onAnswer(48, now);
        assertThat(sendAll(path)).isNotEmpty();
    }

    @Test
    void afterAGoodbyeOnlyAnAnswerBringsItBack() {
        path.onGoodbye();
        path.onReport(now);
        assertThat(path.state()).isEqualTo(Path.State.CLOSED);

        path.onAnswer(48, now);
        assertThat(path.state()).isEqualTo(Path.State.ANSWERING);
    }

    @ParameterizedTest
    @ValueSource(longs = {100_000, 20 * MS})
    void noBurstIsLargerThanTheReceiversBufferButALongPathHoldsMore(long roundTrip) {
        exchange(roundTrip);
        path.throttle.onCredit(new Credit(0, 0, 0, 0, 20_000, 0));
        for (int millisecond = 0; millisecond < 10; millisecond++) {
            now += MS;
            assertThat(sendAll(path).size()).isLessThanOrEqualTo(20);
        }

        assertThat(path.throttle.bytesInFlight() > 20_000).isEqualTo(roundTrip > MS);
    }

    @Test
    void itsEstimatesFollowTheTruthForEverySeed() {
        for (int seed = 0; seed < 50; seed++) {
            SplittableRandom random = new SplittableRandom(seed);
            Path each = newPath();
            long roundTrip = random.nextLong(MS, 600 * MS);
            double loss = random.nextDouble(0.01, 0.2);
            for (int i = 0; i < 5000; i++) {
                long stamp = each.send(SIZE, Stamp.FIRST, now);
                now += roundTrip;
                if (random.nextDouble() < loss) {
                    each.onLost(stamp, SIZE);
                } else {
                    arrive(each, stamp);
                }
            }

            assertThat(each.throttle.bytesInFlight()).isZero();
            assertThat(each.roundTrip.least()).isBetween(roundTrip - 10, roundTrip);
            // Four standard deviations, over the shortest memory.
            assertThat(Math.abs(each.lossRate.recent() - loss))
                    .as("seed %d", seed)
                    .isLessThan(4 * Math.sqrt(loss / 1024));
        }
    }

    private Path newPath() {
        return new Path(context, new FixedPeer(new InetSocketAddress("2001:db8::1", 7000)), 1, true, now);
    }

    private List<Long> sendAll(Path on) {
        List<Long> stamps = new ArrayList<>();
        on.startTurn(true, now);
        while (on.throttle.allowance() > 0) {
            stamps.add(on.send(SIZE, Stamp.FIRST, now));
        }
        return stamps;
    }

    private void exchange(long roundTrip) {
        long stamp = path.send(SIZE, Stamp.FIRST, now);
        now += roundTrip;
        arrive(path, stamp);
    }

    private void arrive(Path on, long stamp) {
        on.onReport(now);
        on.startFeedback();
        on.onDelivered(SIZE, 1);
        on.onArrived(stamp, false, true, now);
        on.measure(false, now);
        on.endFeedback(now);
    }

    private record FixedPeer(InetSocketAddress address) implements Peer {
        @Override
        public InetSocketAddress name() {
            return address;
        }

        @Override
        public long source() {
            return 1;
        }

        @Override
        public boolean isBound() {
            return false;
        }

        @Override
        public Party party() {
            return new Party(address, false);
        }

        @Override
        public boolean awaitsHandshake() {
            return false;
        }

        @Override
        public void tell(Object event) {
            throw new AssertionError(event);
        }

        @Override
        public Outbox.Seal seal() {
            return null;
        }
    }
}
