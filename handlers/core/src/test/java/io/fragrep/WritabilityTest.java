package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.SERVER;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_GIVEN_UP;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_REFUSED;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredReason;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Writable means accepted, and what is accepted for a live peer arrives, whatever other peers do. */
class WritabilityTest {
    private static FragrepCodec.Builder withMemory(int bytes, int largest) {
        return FragrepCodec.builder().maxMessageSize(largest).maxSendMemory(bytes);
    }

    @ParameterizedTest
    @CsvSource({"4000000, 60000, 300, 20", "200000, 100000, 30, 20", "1000000, 10, 8000, 5", "4000000, 60000, 80, 1"})
    void noWriteIsRefusedWhileWritableThoughAnotherPeerIsIdle(int memory, int size, int count, int mbit) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node client = crowd.add(withMemory(memory, size)).impair(path(2).rate(mbit * 1_000_000L));
            client.send(crowd.add(), 4);
            crowd.settle();
            client.pump(crowd.add().address(), count, size);

            crowd.assertAllDelivered();
            assertThat(crowd.messages).hasSize(count + 1);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aCrowdOfNewPeersMakesTheChannelUnwritableBeforeItsMemoryIsFull(boolean theyAsk) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(1 << 20, 60_000));
            server.send(crowd.add(), 4);
            crowd.settle();
            server.onMessage = sender -> server.pump(sender, 1, 60_000);
            for (int i = 0; i < 40; i++) {
                Crowd.Node client = crowd.add().impair(path(300));
                if (theyAsk) {
                    client.send(server, 4);
                } else {
                    server.pump(client.address(), 1, 60_000);
                }
            }

            crowd.assertAllDelivered();
            assertThat(crowd.messages)
                    .filteredOn(message -> message.size == 60_000)
                    .hasSize(40);
        }
    }

    @ParameterizedTest
    @CsvSource({"200000, 0, 200", "200000, 0.05, 1000", "20000, 0.01, 3000", "8000, 0, 10000"})
    void whatIsWrittenWhileWritableArrivesHoweverSlowTheLink(int bitsPerSecond, double loss, int queueMillis) {
        for (int seed = 0; seed < 5; seed++) {
            try (Crowd crowd = new Crowd(seed)) {
                Crowd.Node client = crowd.add()
                        .impair(path(20).rate(bitsPerSecond)
                                .queue(millis(queueMillis))
                                .loss(loss));
                client.pump(crowd.add().address(), 6, 60_000);

                crowd.assertAllDelivered();
                assertThat(crowd.messages).hasSize(6);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"40, 25000, 4000000", "200, 25000, 4000000", "3, 100000, 1500000"})
    void deadSubscribersTakeNothingFromALiveOne(int dead, int size, int memory) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node publisher = crowd.add(withMemory(memory, 100_000));
            Crowd.Node live = crowd.add().impair(path(50));
            for (int round = 0; round < 200; round++) {
                for (int port = 1; port <= dead; port++) {
                    var nobody = new InetSocketAddress(Crowd.NOWHERE.getAddress(), port);
                    publisher.channel.write(new DatagramPacket(Messages.any(size), nobody));
                }
                publisher.send(live, size);
                crowd.runFor(40);
                assertThat(round < 50 || publisher.channel.isWritable()).isTrue();
            }
            crowd.settle();

            assertThat(live.arrivals.size()).isEqualTo(200);
            assertThat(publisher.newsOf(Crowd.NOWHERE)).containsExactly(PeerEvent.Kind.LOST);
        }
    }

    @Test
    void aDeadPeerAloneStopsAWritingLoopButNotForLong() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node client = crowd.add();
            while (client.channel.isWritable()) {
                client.send(Crowd.NOWHERE, 60_000);
            }
            assertThat(crowd.messages).hasSize(4);

            assertThat(crowd.network.runUntil(client.channel::isWritable, millis(1000)))
                    .isTrue();
        }
    }

    @Test
    void aSubscriberThatStopsReadingHoldsTheOthersUpOnlyForTheDeadline() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node publisher = crowd.add(withMemory(1 << 20, 60_000));
            Crowd.Node stopped = crowd.add();
            Crowd.Node healthy = crowd.add();
            stopped.readEvery(Duration.ofHours(1));
            for (int i = 0; i < 100; i++) {
                publisher.pump(healthy.address(), 1, 60_000);
                publisher.pump(stopped.address(), 1, 60_000);
            }

            assertThat(crowd.network.runUntil(() -> healthy.arrivals.size() == 100, Duration.ofSeconds(15)))
                    .isTrue();
        }
    }

    @Test
    void aPeerThatHasLongBeenBackedUpDoesNotKeepANewcomersReplyBack() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add();
            Crowd.Node stopped = crowd.add();
            stopped.readEvery(Duration.ofHours(1));
            IntStream.range(0, 100).forEach(i -> server.send(stopped, 60_000));
            crowd.runFor(2000);
            assertThat(server.channel.isWritable()).isFalse();
            Crowd.Node newcomer = crowd.add();

            newcomer.send(server, 100);

            assertThat(crowd.network.runUntil(server.channel::isWritable, millis(100)))
                    .isTrue();
        }
    }

    @Test
    void writingAgainAfterEachRefusalDoesNotRecurse() {
        EmbeddedChannel channel =
                Wiretap.channel(FragrepCodec.builder().maxMessageSize(10).build());
        List<Object> events = new ArrayList<>();
        Runnable write =
                () -> channel.writeAndFlush(new DatagramPacket(Messages.any(11), SERVER), channel.voidPromise());
        channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                events.add(event);
                write.run();
            }
        });

        write.run();

        assertThat(events).hasSize(1);
        assertThat(channel.finish()).isFalse();
    }

    @Test
    void aLostPeerMakesWayInAFullTable() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node client = crowd.add(FragrepCodec.builder().maxPeers(1));
            client.send(Crowd.NOWHERE, 100);
            crowd.runFor(3000);
            Crowd.Message message = client.send(crowd.add(), 100);
            crowd.settle();

            assertThat(message.isDelivered()).isTrue();
            assertThat(client.events(MessageGivenUpEvent.class))
                    .singleElement()
                    .matches(event -> event.recipient().equals(Crowd.NOWHERE));
        }
    }

    @Test
    void anAddressThatNeverAnswersGetsOneWindowInAll() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node client = crowd.add(FragrepCodec.builder().deadline(millis(100)));
            for (int i = 0; i < 250; i++) {
                client.send(Crowd.NOWHERE, 60_000);
                crowd.runFor(20);
            }
            crowd.settle();

            assertThat(client.bytesSent()).isBetween(80_000L, 92_000L);
        }
    }

    @Test
    void aVoidPromiseNeverReachesExceptionCaught() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(withMemory(1 << 20, 60_000));
            Consumer<Integer> write = size -> server.channel.writeAndFlush(
                    new DatagramPacket(Messages.make(0, size), Crowd.NOWHERE), server.channel.voidPromise());
            IntStream.range(0, 30).forEach(i -> write.accept(60_000));
            write.accept(60_001);
            crowd.settle();
            server.send(crowd.add(), 100);
            server.close();
            write.accept(100);

            assertThat(server.events(MessageGivenUpEvent.class))
                    .hasSize(32)
                    .hasSize((int) (server.count(MESSAGES_GIVEN_UP) + server.count(MESSAGES_REFUSED)))
                    .extracting(event -> event.cause().reason())
                    .containsOnly(
                            UndeliveredReason.QUEUE_FULL,
                            UndeliveredReason.TOO_LARGE,
                            UndeliveredReason.QUEUE_TIMEOUT,
                            UndeliveredReason.DEADLINE,
                            UndeliveredReason.CLOSED);
        }
    }
}
