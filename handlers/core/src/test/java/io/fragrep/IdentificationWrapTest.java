package io.fragrep;

import static io.fragrep.Wiretap.feed;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_DELIVERED;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A sender may leap around the circle of Identifications, on which "before" is no order. */
@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD) // A failure here is an endless loop.
class IdentificationWrapTest {
    private static final InetSocketAddress SENDER = new InetSocketAddress("2001:db8::bad", 1);
    private static final int[] LEAPS = {0, 0, 1 << 30, 3 << 29, Integer.MAX_VALUE - 3};

    private final Forger forger = new Forger(1, 1);

    @Test
    void aHeldMessageIsReleasedWhenTheFloorPassesIt() {
        EmbeddedChannel server = inOrderServer();
        feed(server, SENDER, List.of(forger.message(1, 0, new byte[1])));
        assertThat(server.inboundMessages()).isEmpty();

        for (int quarter = 1; quarter <= 3; quarter++) {
            feed(server, SENDER, List.of(forger.endOfParcel((quarter << 30) + 1, quarter << 30, 2)));
        }

        assertThat(server.inboundMessages()).hasSize(1);
        server.finishAndReleaseAll();
    }

    @Test
    void anIdentificationHalfWayRoundFromTheFloorIsDeliveredAtMostOnce() {
        EmbeddedChannel server = inOrderServer();
        byte[] near = forger.message(0, 0, new byte[1]);
        feed(server, SENDER, List.of(near, forger.message(Integer.MAX_VALUE, 0, new byte[1]), near));
        pass(server, 1000);

        assertThat(server.inboundMessages()).hasSize(1);
        server.finishAndReleaseAll();
    }

    @Test
    void noLeapsLeaveAMessageHeldOrATimerRunning() {
        for (int seed = 0; seed < 2000; seed++) {
            SplittableRandom random = new SplittableRandom(seed);
            EmbeddedChannel server = inOrderServer();
            int floor = 0;
            feed(server, SENDER, List.of(forger.message(1, floor, new byte[1])));
            for (int step = 0; step < 12; step++) {
                floor += leap(random);
                int id = floor + leap(random);
                feed(
                        server,
                        SENDER,
                        List.of(
                                random.nextBoolean()
                                        ? forger.message(id, floor, new byte[1])
                                        : forger.endOfParcel(id, floor, 2)));
                pass(server, random.nextInt(60));
            }
            pass(server, 20_000);
            pass(server, 10); // The last report of a gap is repeated once.

            long delivered =
                    server.pipeline().get(FragrepCodec.class).counters().get(MESSAGES_DELIVERED);
            assertThat(server.inboundMessages())
                    .as("seed %d", seed)
                    .isNotEmpty()
                    .hasSize((int) delivered);
            assertThat(server.runScheduledPendingTasks()).as("seed %d", seed).isEqualTo(-1);
            server.finishAndReleaseAll();
        }
    }

    private static int leap(SplittableRandom random) {
        return LEAPS[random.nextInt(LEAPS.length)] + random.nextInt(4);
    }

    private static EmbeddedChannel inOrderServer() {
        return Wiretap.channel(
                FragrepCodec.builder().inOrder(Duration.ofMillis(100)).build());
    }

    private static void pass(EmbeddedChannel server, int millis) {
        server.advanceTimeBy(millis, MILLISECONDS);
        server.runPendingTasks();
    }
}
