package io.fragrep;

import static io.fragrep.Conversation.millis;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.testkit.Impairment;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.Function;
import java.util.function.Supplier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Many hosts that close, restart, die, pause and read slowly, on paths inside the documented limits and with the default
 * time limits. A message that is written to a live peer while the channel is writable is delivered, once, and memory
 * stays inside the limits. {@code -Dsimulation.seeds} and {@code -Dsimulation.first} are as in {@link SimulationTest}.
 */
@Tag("long")
class CrowdSimulationTest {
    private static final int LARGEST = 300_000;

    @Test
    void noMessageIsLostByOurOwnDoing() {
        SimulationTest.forEachSeed(300, seed -> {
            try (Crowd crowd = new Crowd(seed)) {
                new Story(crowd, FragrepCodec::builder).play();
            }
        });
    }

    @Test
    void aKeyLosesNoneEitherAndNoNonceIsUsedTwice() {
        SimulationTest.forEachSeed(50, seed -> {
            try (NonceLog nonces = new NonceLog();
                    Crowd crowd = new Crowd(seed)) {
                new Story(crowd, Keys::keyed).play();
                assertThat(nonces.count()).isGreaterThanOrEqualTo(crowd.messages.isEmpty() ? 0 : 1);
            }
        });
    }

    private static final class Story {
        private final Crowd crowd;
        private final Supplier<FragrepCodec.Builder> builders;
        private final SplittableRandom random;
        private final List<Crowd.Node> running = new ArrayList<>();
        private final Map<Crowd.Node, Long> memoryLimits = new HashMap<>();
        private final Set<Crowd.Node> crashed = new HashSet<>();

        /** Where a program has ended for good, and where one has been away for long enough to count as lost. */
        private final Set<InetSocketAddress> dead = new HashSet<>(Set.of(Crowd.NOWHERE));

        private final Set<InetSocketAddress> interrupted = new HashSet<>();
        private final Set<InetSocketAddress> restarted = new HashSet<>();

        Story(Crowd crowd, Supplier<FragrepCodec.Builder> builders) {
            this.crowd = crowd;
            this.builders = builders;
            random = crowd.random.split();
        }

        void play() {
            for (int i = random.nextInt(3, 9); i > 0; i--) {
                Crowd.Node node = start(crowd::add).impair(link());
                node.host.impairInbound(link().build());
            }
            List<InetSocketAddress> addresses = new ArrayList<>(dead);
            running.forEach(node -> addresses.add(node.address()));
            InetSocketAddress favourite = running.get(0).address();
            for (int step = random.nextInt(5, 30); step > 0 && !running.isEmpty(); step--) {
                Crowd.Node node = running.get(random.nextInt(running.size()));
                InetSocketAddress to =
                        random.nextBoolean() ? favourite : addresses.get(random.nextInt(addresses.size()));
                if (random.nextInt(7) == 0) {
                    disturb(node);
                } else if (!to.equals(node.address())) {
                    int size = random.nextInt(4, new int[] {50, 1500, 10_000, 70_000, LARGEST}[random.nextInt(5)]);
                    node.pump(to, random.nextInt(1, size > 10_000 ? 4 : 20), size);
                }
                crowd.runFor(random.nextDouble(random.nextBoolean() ? 2 : 200));
            }
            crowd.settle();
            check();
        }

        private Crowd.Node start(Function<FragrepCodec.Builder, Crowd.Node> starter) {
            long send = random.nextLong(2 * LARGEST, 8 * LARGEST);
            long receive = random.nextLong(2 * LARGEST, 8 * LARGEST);
            FragrepCodec.Builder settings = builders.get()
                    .maxMessageSize(LARGEST)
                    .maxSendMemory(send)
                    .maxReassemblyMemory(receive)
                    .acknowledgedWrites(true)
                    .linger(Duration.ofHours(1));
            boolean inOrder = random.nextInt(4) == 0;
            Crowd.Node node = starter.apply(inOrder ? settings.inOrder(millis(500)) : settings);
            // The limits as documented, with half again for spare buffers and for what is held in order.
            memoryLimits.put(node, send * 3 / 2 + receive * (inOrder ? 3 : 2) / 2);
            if (random.nextInt(3) == 0) {
                node.readEvery(millis(Math.pow(9000, random.nextDouble())));
            }
            running.add(node);
            return node;
        }

        private void disturb(Crowd.Node node) {
            int kind = random.nextInt(4);
            if (kind == 0 && interrupted.add(node.address())) {
                node.host.pause(millis(random.nextInt(1, 2000)));
            } else if (kind == 1) {
                running.remove(node);
                dead.add(node.address());
                node.close();
            } else if (kind > 1) {
                running.remove(node);
                crashed.add(node);
                node.host.crash();
                if (kind == 2 && interrupted.add(node.address())) {
                    restarted.add(node.address());
                    crowd.runFor(random.nextInt(1000));
                    start(settings -> crowd.restart(node, settings));
                } else {
                    dead.add(node.address());
                }
            }
        }

        private Impairment.Builder link() {
            Impairment.Builder link = Impairment.builder()
                    .delay(millis(Math.pow(80, random.nextDouble()) - 1))
                    .mtu(new int[] {1500, 1500, 9000, 1400, 1280}[random.nextInt(5)])
                    .loss(random.nextBoolean() ? random.nextDouble(0.05) : 0)
                    .burst(random.nextBoolean() ? 1 : random.nextDouble(1, 3));
            if (random.nextInt(3) == 0) {
                link.rate((long) (1e6 * Math.pow(1000, random.nextDouble()))).queue(millis(random.nextInt(30, 200)));
            }
            if (random.nextInt(4) == 0) {
                link.jitter(millis(random.nextInt(1, 10)))
                        .reorder(random.nextDouble(0.1), millis(random.nextInt(1, 20)));
            }
            return link.duplicate(random.nextInt(5) == 0 ? random.nextDouble(0.2) : 0);
        }

        private void check() {
            for (Crowd.Message message : crowd.messages) {
                if (!crashed.contains(message.from)) {
                    assertThat(message.write.isDone())
                            .as("has a result: %s", message)
                            .isTrue();
                }
                if (!crashed.contains(message.from)
                        && !dead.contains(message.to)
                        && !wasTakenForDead(message)
                        && !wasForAnEarlierProcess(message)) {
                    assertThat(message.write.isSuccess())
                            .as("is confirmed: %s", message)
                            .isTrue();
                    // What a program had confirmed and not yet read ends with it.
                    assertThat(message.isDelivered() || restarted.contains(message.to))
                            .as("is delivered: %s", message)
                            .isTrue();
                }
            }
            for (Crowd.Node node : crowd.nodes) {
                assertThat(node.mostMemory).isLessThanOrEqualTo(memoryLimits.get(node));
                assertThat(node.memory()).isZero();
            }
            assertThat(running).allMatch(node -> node.channel.isWritable());
        }

        /** What is written to a peer that opened the connection is for that process alone. */
        private boolean wasForAnEarlierProcess(Crowd.Message message) {
            return restarted.contains(message.to)
                    && message.write.cause() instanceof UndeliveredMessageException failure
                    && failure.getMessage().contains("has restarted")
                    && crowd.messages.stream()
                            .anyMatch(earlier -> crashed.contains(earlier.from)
                                    && earlier.from.address().equals(message.to)
                                    && earlier.to.equals(message.from.address())
                                    && earlier.sentAt <= message.sentAt);
        }

        /** A peer that is silent for a second gives its memory to others, and a close does not wait for it. */
        private boolean wasTakenForDead(Crowd.Message message) {
            return (interrupted.contains(message.to) || interrupted.contains(message.from.address()))
                    && message.write.cause() instanceof UndeliveredMessageException failure
                    && (failure.reason() == UndeliveredReason.QUEUE_FULL
                            || (failure.reason() == UndeliveredReason.CLOSED
                                    && message.from.newsOf(message.to).contains(PeerEvent.Kind.LOST)));
        }
    }
}
