package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_ACKNOWLEDGED;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_GIVEN_UP;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_REFUSED;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.rate.RateController;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualLink;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.SplittableRandom;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Random settings, traffic and faults, against the promise: intact, at most once, delivered or reported, and nothing
 * left behind. {@code -Dsimulation.seeds=10000} runs longer, and {@code -Dsimulation.first=N} starts at a seed that
 * failed.
 */
@Tag("long")
class SimulationTest {
    @Test
    void thePromiseHoldsUnderEveryFault() {
        forEachSeed(400, seed -> simulate(new SplittableRandom(seed), FragrepCodec.builder()));
    }

    /** The paths change their MTU, so packets are cut again as well as repaired. */
    @Test
    void itHoldsWithAKeyAndNoNonceIsUsedTwice() {
        forEachSeed(60, seed -> {
            try (NonceLog nonces = new NonceLog()) {
                simulate(new SplittableRandom(seed), Keys.keyed());
                assertThat(nonces.count()).isPositive();
            }
        });
    }

    static void forEachSeed(int seeds, IntConsumer simulation) {
        int first = Integer.getInteger("simulation.first", 0);
        IntStream.range(first, first + Integer.getInteger("simulation.seeds", seeds))
                .forEach(seed -> {
                    try {
                        simulation.accept(seed);
                    } catch (AssertionError | RuntimeException failure) {
                        throw new AssertionError(
                                "failed with -Dsimulation.first=" + seed + " -Dsimulation.seeds=1: " + failure,
                                failure);
                    }
                });
    }

    private static void simulate(SplittableRandom random, FragrepCodec.Builder builder) {
        // A harsh run may lose messages, if it says so. A mild one must deliver them all.
        boolean harsh = random.nextBoolean();
        boolean inOrder = random.nextInt(4) == 0;
        try (Conversation talk =
                new Conversation(settings(builder, random, harsh, inOrder), DeliveryTest.startingAt(firstId(random)))) {
            for (int phase = random.nextInt(1, 4); phase > 0; phase--) {
                talk.link.a().impair(impairment(random, harsh));
                talk.link.b().impair(impairment(random, harsh));
                for (int i = random.nextInt(1, 25); i > 0; i--) {
                    talk.write(size(random));
                    if (i == 1 || random.nextInt(4) > 0) {
                        talk.link.a().channel().flush();
                        talk.link.runFor(millis(random.nextDouble(0.001, 1) * (random.nextBoolean() ? 2 : 100)));
                    }
                }
                if (random.nextInt(6) == 0) {
                    VirtualLink.End end = talk.link.a();
                    end.rebind(new InetSocketAddress(end.address().getAddress(), random.nextInt(1, 65_536)));
                }
            }
            if (harsh && random.nextInt(8) == 0) {
                talk.link.a().channel().close();
            }
            talk.link.runUntilIdle(Duration.ofHours(1));

            assertThat(talk.messages).allMatch(m -> m.write.isDone(), "has a result");
            assertThat(talk.messages)
                    .allMatch(m -> !m.write.isSuccess() || m.deliveredAt >= 0, "is delivered or reported");
            assertThat(talk.givenUp()).hasSize((int) talk.sent(MESSAGES_GIVEN_UP));
            assertThat(talk.sent(MESSAGES_ACKNOWLEDGED) + talk.sent(MESSAGES_GIVEN_UP) + talk.sent(MESSAGES_REFUSED))
                    .isEqualTo(talk.messages.size());
            assertThat(talk.link.a().channel().isWritable())
                    .isEqualTo(talk.link.a().channel().isOpen());
            if (!harsh) {
                talk.assertAllDelivered();
                assertThat(inOrder ? talk.arrivals : talk.arrivals.subList(0, 0))
                        .isSorted();
            }
        }
    }

    private static FragrepCodec.Builder settings(
            FragrepCodec.Builder settings, SplittableRandom random, boolean harsh, boolean inOrder) {
        settings.acknowledgedWrites(true).maxMessageSize(300_000);
        if (inOrder) {
            settings.inOrder(harsh ? millis(random.nextInt(1, 300)) : Duration.ofMinutes(10));
        }
        if (!harsh) {
            return settings.deadline(Duration.ofMinutes(2)).maxQueueDelay(Duration.ofMinutes(10));
        }
        if (random.nextInt(8) == 0) {
            long rate = random.nextLong(1, 1000) * 1_000_000;
            settings.rateController(() -> RateController.fixed(rate));
        }
        return settings.deadline(millis(random.nextInt(20, 5000)))
                .maxQueueDelay(millis(random.nextInt(20, 5000)))
                .maxSendMemory(random.nextInt(600_000, 4_000_000))
                .maxReassemblyMemory(random.nextInt(600_000, 1_500_000));
    }

    private static int firstId(SplittableRandom random) {
        return new int[] {random.nextInt(), -random.nextInt(30), Integer.MAX_VALUE - random.nextInt(30)}
                [random.nextInt(3)];
    }

    private static int size(SplittableRandom random) {
        return random.nextInt(4, new int[] {50, 1500, 1500, 10_000, 10_000, 70_000, 300_000}[random.nextInt(7)]);
    }

    private static Impairment impairment(SplittableRandom random, boolean harsh) {
        double severity = harsh ? 1 : 0.2;
        Impairment.Builder path = Impairment.builder()
                .seed(random.nextLong())
                .delay(millis(Math.pow(300, random.nextDouble()) - 1))
                .mtu(new int[] {1500, 1500, 1500, 9000, 1400, 1280, 700}[random.nextInt(7)]);
        if (harsh && random.nextInt(10) == 0) {
            return path.loss(1).build();
        }
        if (random.nextInt(4) > 0) {
            path.loss(severity * random.nextDouble(0.45)).burst(random.nextBoolean() ? 1 : random.nextDouble(1, 8));
        }
        if (random.nextInt(3) == 0) {
            path.rate((long) (1e6 * Math.pow(1000, random.nextDouble()))).queue(millis(random.nextInt(15, 200)));
        }
        if (random.nextInt(3) == 0) {
            path.jitter(millis(random.nextInt(1, 20)));
        }
        if (random.nextInt(3) == 0) {
            path.reorder(random.nextDouble(0.3), millis(random.nextInt(1, harsh ? 2000 : 50)));
        }
        if (random.nextInt(6) == 0) {
            path.swapNeighbours(millis(random.nextInt(1, 10)));
        }
        if (random.nextInt(3) == 0) {
            path.duplicate(random.nextDouble(0.5));
        }
        if (random.nextInt(3) == 0) {
            path.corrupt(random.nextDouble(harsh ? 0.2 : 0.005));
        }
        return path.build();
    }
}
