package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RECEIVED;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_REFUSED;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_GIVEN_UP;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A receiver that is short of memory or time makes its senders wait, and drops nothing. */
@Tag("long")
class CreditTest {
    private static final int MIB = 1 << 20;

    private static FragrepCodec.Builder withMemory(int bytes, int largest) {
        return FragrepCodec.builder().maxMessageSize(largest).maxReassemblyMemory(bytes);
    }

    @ParameterizedTest
    @CsvSource({
        "24, 1, 4194304, 16777216, 0.01",
        "8, 4, 1048576, 2097152, 0.05",
        "60, 2, 200000, 1048576, 0",
        "100, 5, 60000, 131072, 0.01",
        "100, 10, 20000, 300000, 0.05"
    })
    void manySendersOfLargeMessagesTakeTurnsAndWasteLittle(int senders, int each, int size, int memory, double loss) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(memory, size)).impair(path(20).loss(loss));
            // The wait for a turn is many times this limit.
            // Parity is not waste, and would hide what is.
            var impatient = FragrepCodec.builder().deadline(millis(2000)).maxParityRatio(0);
            for (int i = 0; i < senders; i++) {
                crowd.add(impatient).impair(path(20).loss(loss)).pump(server.address(), each, size);
            }

            crowd.assertAllDelivered();
            assertThat(server.arrivals).hasSize(senders * each);
            assertThat(server.mostMemory).isLessThan(memory + 200_000L);
            // Each sender may lose the two windows that it sends before it hears of credit.
            assertThat(crowd.nodes.stream().mapToLong(Crowd.Node::bytesSent).sum())
                    .isLessThan((long) (senders * (1.25 * each * size + 330_000)));
        }
    }

    @Test
    void anAdmittedParcelThatCannotCrossIsGivenUpThoughOthersWaitBehindIt() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(600_000, 300_000));
            Crowd.Node sender = crowd.add(FragrepCodec.builder().deadline(millis(1000)))
                    .impair(path(5).dropIf(
                                    datagram -> Wiretap.hasOrdinal(datagram, 3) && datagram.readableBytes() > 1000));
            for (int i = 0; i < 5; i++) {
                sender.send(server, 250_000);
            }
            crowd.runFor(30_000);

            assertThat(sender.count(MESSAGES_GIVEN_UP) + server.arrivals.size()).isEqualTo(5);
        }
    }

    @ParameterizedTest
    @EnumSource
    @Release.Required
    void sendersOfAReleaseAreServedSomeBeforeOthers(Release release) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(16 * MIB, 4 * MIB)).impair(path(20).loss(0.01));
            for (int i = 0; i < 24; i++) {
                crowd.add(release.codec(crowd.random, settings -> {}))
                        .impair(path(20).loss(0.01))
                        .send(server, 4 * MIB);
            }
            crowd.settle();

            assertThat(server.arrivals).hasSize(24);
            assertThat(server.mostMemory).isLessThan(16 * MIB + 200_000L);
        }
    }

    @Test
    void smallerMessagesDoNotWaitInTheQueueOfLargeOnes() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(8 * MIB, 2 * MIB));
            for (int i = 0; i < 8; i++) {
                crowd.add().impair(path(10).rate(10_000_000)).send(server, 2 * MIB);
            }
            crowd.runFor(500);
            Crowd.Node waiting = crowd.nodes.get(8);
            List<Crowd.Message> small = List.of(
                    waiting.send(server, 100),
                    waiting.send(server, 20_000),
                    crowd.add().send(server, 150_000));

            crowd.assertAllDelivered();
            assertThat(small).allMatch(message -> message.deliveredAt - message.sentAt < 100_000_000);
        }
    }

    @Test
    void aSenderThatDiesLosesItsPlace() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(4 * MIB, 2 * MIB));
            Crowd.Node dying = crowd.add().impair(path(10).rate(10_000_000));
            dying.send(server, 2 * MIB);
            crowd.runFor(500);
            dying.host.crash();
            Crowd.Message next =
                    crowd.add(FragrepCodec.builder().deadline(millis(500))).send(server, 2 * MIB);
            crowd.settle();

            assertThat(next.deliveredAt).isBetween(3_000_000_000L, 5_000_000_000L);
            assertThat(server.memory()).isZero();
        }
    }

    @Test
    void aSlowSenderKeepsItsPlaceAndIsNeverEvicted() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(2 * MIB, MIB));
            Crowd.Node slow = crowd.add().impair(path(10).rate(300_000).queue(millis(3000)));
            slow.send(server, MIB);
            crowd.runFor(5000);
            crowd.add().pump(server.address(), 3, MIB);

            crowd.assertAllDelivered();
            assertThat(server.arrivals.get(0)).isZero();
            assertThat(slow.bytesSent()).isLessThan((long) (1.2 * MIB));
        }
    }

    @Test
    void anAddressThatHasNotAnsweredReservesNothing() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(4 * MIB, 2 * MIB));
            for (int flow = 0; flow < 10; flow++) {
                byte[] request = ByteBuffer.allocate(12)
                        .putInt(5)
                        .putInt(2 * MIB)
                        .putInt(5)
                        .array();
                Wiretap.feed(server.channel, Crowd.NOWHERE, List.of(new Forger(flow, 1).icmp(201, 4, request)));
            }
            Crowd.Message honest = crowd.add().send(server, 2 * MIB);

            crowd.assertAllDelivered();
            assertThat(honest.deliveredAt).isLessThan(200_000_000L);
        }
    }

    @Test
    void aParcelOverTheReceiversLimitIsGivenUpThoughOthersKeepItBusy() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(MIB, 400_000));
            for (int i = 0; i < 4; i++) {
                crowd.add().impair(path(10).rate(2_000_000)).pump(server.address(), 4, 400_000);
            }
            crowd.runFor(1000);
            Crowd.Node client =
                    crowd.add(FragrepCodec.builder().deadline(millis(500)).acknowledgedWrites(true));
            Crowd.Message tooLarge = client.send(server, 500_000);
            crowd.runFor(3000);

            assertThat(tooLarge.write.cause()).hasMessageContaining("maxMessageSize is 400000");
        }
    }

    @ParameterizedTest
    @CsvSource({"1000, 1, 10", "60000, 5, 10", "60000, 5, 100", "300000, 20, 1", "100, 0.1, 50"})
    void aSlowReaderSetsThePaceWithNoDropsRepairsOrPauses(int size, double workMillis, int oneWayMillis) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add().impair(path(oneWayMillis));
            Crowd.Node client = crowd.add().impair(path(oneWayMillis));
            int count = (int) (3000 / workMillis);
            server.readEvery(millis(workMillis));
            client.pump(server.address(), count, size);

            crowd.assertAllDelivered();
            assertThat(client.count(FRAGMENTS_RESENT) + server.count(FRAGMENTS_REFUSED))
                    .isZero();
            // The work, and the round trips in which the window grows.
            assertThat(crowd.messages.get(count - 1).deliveredAt / 1e6).isLessThan(3000 + 10.0 * oneWayMillis);
            assertThat(server.mostMemory).isLessThan(32L * MIB);
        }
    }

    @ParameterizedTest
    @CsvSource({"1, 1000", "1, 200000", "12, 30000"})
    void aReaderThatStopsForMinutesLosesNothing(int senders, int size) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(4 * MIB, 200_000));
            server.readEvery(Duration.ofMinutes(2));
            for (int i = 0; i < senders; i++) {
                crowd.add().pump(server.address(), 3_000_000 / size, size);
            }
            crowd.runFor(119_000);
            assertThat(server.arrivals).hasSize(1);
            assertThat(crowd.nodes.subList(1, 1 + senders)).noneMatch(client -> client.channel.isWritable());
            server.channel.config().setAutoRead(true);

            crowd.assertAllDelivered();
            assertThat(crowd.nodes)
                    .allSatisfy(node -> assertThat(node.count(FRAGMENTS_RESENT) + node.count(FRAGMENTS_REFUSED))
                            .as("%s", ((FragrepCodec) node.codec).counters())
                            .isZero());
        }
    }

    @Test
    void aSenderThatWaitsForCreditOutlivesAnOutage() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add();
            server.readEvery(Duration.ofSeconds(5));
            crowd.add().pump(server.address(), 10, 60_000);
            crowd.runFor(1000);
            server.impair(path(10).loss(1));
            crowd.runFor(3000);
            server.impair(path(10));
            server.channel.config().setAutoRead(true);

            crowd.assertAllDelivered();
            assertThat(server.arrivals).hasSize(10);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {100, 60_000})
    void newcomersToAFullReceiverWaitTooAndSendLittle(int size) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(256 * 1024, 60_000));
            server.readEvery(Duration.ofSeconds(30));
            for (int i = 0; i < 20; i++) {
                crowd.add().pump(server.address(), 3, 60_000);
            }
            crowd.runFor(1000);
            crowd.add().pump(server.address(), 3, size);
            crowd.runFor(28_000);
            server.channel.config().setAutoRead(true);

            crowd.assertAllDelivered();
            assertThat(server.count(FRAGMENTS_RECEIVED)).isLessThan(3 * 63 * 51);
        }
    }

    @Test
    void aFlowCanAskForOnlyAFewMessagesThatItDoesNotSend() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(4 * MIB, 200_000));
            // That host's codec answers the probe of its address.
            InetSocketAddress proven = crowd.add().address();
            for (int id = 1000; id > 0; id -= 2) {
                byte[] request = ByteBuffer.allocate(12)
                        .putInt(id)
                        .putInt(100_000)
                        .putInt(0)
                        .array();
                Wiretap.feed(server.channel, proven, List.of(new Forger(1, 1).icmp(201, 4, request)));
                crowd.runFor(1);
            }
            Crowd.Node honest = crowd.add();
            honest.pump(server.address(), 5, 200_000);

            assertThat(crowd.network.runUntil(() -> server.arrivals.size() == 5, millis(200)))
                    .isTrue();
        }
    }

    @Test
    void plainDatagramsWaitForAReadLikeAnyMessage() {
        EmbeddedChannel server =
                Wiretap.channel(FragrepCodec.builder().plainClients(true).build());
        server.config().setAutoRead(false);
        Wiretap.feed(server, CLIENT, List.of(new byte[] {0, 0, 0, 1}, new byte[] {0, 0, 0, 2}));
        assertThat(server.inboundMessages()).isEmpty();

        server.read();

        assertThat(Wiretap.delivered(server, 4)).containsExactly(1);
        server.finishAndReleaseAll();
    }

    @Test
    void messagesHeldForOrderAreChargedForTheBuffersThatTheyHold() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(MIB, 60_000).inOrder(Duration.ofSeconds(9)));
            Forger forger = new Forger(1, 1);
            for (int id = 1; id < 400; id++) {
                crowd.messages.add(new Crowd.Message(server, server.address(), 3000, 0));
                ByteBuf content = Messages.make(id - 1, 3000);
                List<byte[]> fragments =
                        forger.fragments(id, forger.body(id, 0, 0, ByteBufUtil.getBytes(content)), 1400);
                content.release();
                // With the second fragment first, the receiver must guess the length.
                Collections.swap(fragments, 0, 1);
                Wiretap.feed(server.channel, Crowd.NOWHERE, fragments);
                crowd.runFor(1);
                if (id == 1) {
                    assertThat(server.memory()).isGreaterThan(3 * 3000);
                }
            }

            assertThat(server.mostMemory).isLessThan(MIB / 2 + 20_000L);
        }
    }
}
