package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.feed;
import static io.fragrep.metrics.FragrepCounter.CHECKSUM_FAILURES;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_ACKNOWLEDGED;
import static io.fragrep.metrics.FragrepCounter.REASSEMBLIES_EVICTED;
import static io.fragrep.metrics.FragrepCounter.UNKNOWN_MESSAGES;
import static io.fragrep.metrics.FragrepCounter.UNSOLICITED;
import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.pmtu.AdvisedSizeEvent;
import io.fragrep.testkit.LinkCounter;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** What a remote sender can make the codec hold or do. */
class LimitsTest {
    private static final InetSocketAddress HOSTILE = new InetSocketAddress("2001:db8::bad", 1);

    private final UnpooledByteBufAllocator memory = new UnpooledByteBufAllocator(false);
    private final EmbeddedChannel client = Wiretap.channel(new FragrepCodec());
    private final EmbeddedChannel server = new EmbeddedChannel();
    private FragrepCodec codec;

    @AfterEach
    void close() {
        client.finishAndReleaseAll();
        server.finishAndReleaseAll();
    }

    @Test
    void whenMemoryIsFullOfIncompleteMessagesTheOldestGoAndAWholeOneArrives() {
        serve(FragrepCodec.builder().maxMessageSize(100_000).maxReassemblyMemory(1 << 20));
        feed(server, CLIENT, Wiretap.datagramsOf(client, 0, 10));
        Wiretap.delivered(server, 10);
        Forger sameHost = new Forger(1, 1);
        feed(server, CLIENT, List.of(sameHost.message(0, 0, new byte[4])));
        Wiretap.delivered(server, 4);
        for (int id = 1; id <= 100; id++) {
            feed(server, CLIENT, List.of(sameHost.unfinished(id, 60_000)));
            Wiretap.drain(server);
            assertThat(held()).isLessThanOrEqualTo(1 << 20);
        }
        feed(server, CLIENT, Wiretap.datagramsOf(client, 1, 60_000));

        assertThat(Wiretap.delivered(server, 60_000)).containsExactly(1);
        assertThat(codec.counters().get(REASSEMBLIES_EVICTED)).isEqualTo(100 - 16);
    }

    @Test
    void neitherOneSenderNorACrowdOfStrangersCanEvictAnother() {
        serve(FragrepCodec.builder().maxMessageSize(100_000).maxReassemblyMemory(4 << 20));
        feed(server, CLIENT, Wiretap.datagramsOf(client, 1, 10));
        Forger known = new Forger(1, 1);
        feed(server, HOSTILE, List.of(known.message(0, 0, new byte[10])));
        Wiretap.delivered(server, 10);
        List<byte[]> good = Wiretap.datagramsOf(client, 2, 9000);
        feed(server, CLIENT, good.subList(0, 3));

        for (int i = 1; i <= 5000; i++) {
            feed(server, HOSTILE, List.of(known.unfinished(i, 60_000)));
            feed(server, new InetSocketAddress("2001:db8::1:" + i, 1), List.of(new Forger(i, 2).unfinished(0, 60_000)));
            Wiretap.drain(server);
        }
        feed(server, CLIENT, good.subList(3, good.size()));
        assertThat(Wiretap.delivered(server, 9000)).containsExactly(2);
    }

    @Test
    void aClaimedParcelLengthReservesNothing() {
        serve(FragrepCodec.builder());
        Forger forger = new Forger(1, 1);
        for (int i = 0; i < 50; i++) {
            // Each claims a message of nearly 16 MiB.
            feed(server, HOSTILE, List.of(forger.endOfParcel(268 * i + 267, 0, 268)));
        }
        Wiretap.drain(server);
        assertThat(codec.counters().get(MALFORMED) + codec.counters().get(CHECKSUM_FAILURES))
                .isZero();
        assertThat(held()).isEqualTo(50 * 21);
    }

    @Test
    void aMessageOverTheReceiversLimitIsNeverAcknowledged() {
        try (Conversation talk = new Conversation()) {
            EmbeddedChannel strict = new EmbeddedChannel(
                    FragrepCodec.builder().maxMessageSize(1000).build());
            talk.link.b().replace(strict);
            talk.send(1001);
            talk.settle();
            assertThat(strict.inboundMessages()).isEmpty();
            assertThat(talk.givenUp()).hasSize(1);
        }
    }

    @Test
    void oneHostCannotTakeEveryPlaceNorPushOutAFlowThatMayStillResend() {
        serve(FragrepCodec.builder().maxPeers(10));
        List<byte[]> first = Wiretap.datagramsOf(client, 1, 10);
        feed(server, CLIENT, first);
        for (int i = 0; i < 100; i++) {
            feed(server, HOSTILE, List.of(new Forger(i, 1).message(0, 0, new byte[10])));
        }
        assertThat(Wiretap.delivered(server, 10)).hasSize(1 + 5);
        feed(server, CLIENT, first);
        feed(server, CLIENT, List.of(new Forger(0, 2).message(0, 0, new byte[10])));
        assertThat(Wiretap.delivered(server, 10)).hasSize(1);

        server.advanceTimeBy(10_001, MILLISECONDS);
        feed(server, HOSTILE, List.of(new Forger(100, 1).message(0, 0, new byte[10])));
        assertThat(Wiretap.delivered(server, 10)).hasSize(1);
    }

    @Test
    void repliesStayUnderThreeTimesWhatCameFromTheAddress() {
        serve(FragrepCodec.builder());
        Forger forger = new Forger(1, 1);
        for (int i = 0; i < 2000; i++) {
            feed(server, HOSTILE, List.of(forger.message(2 * i + 1, 0, new byte[0])));
        }
        server.advanceTimeBy(1000, MILLISECONDS);
        server.runPendingTasks();
        Wiretap.drain(server);

        // The flow has thousands of gaps to report, and now claims to be at a victim's address.
        long in = 0;
        long out = 0;
        for (int i = 0; i < 200; i++) {
            byte[] datagram = i % 2 == 0 ? forger.message(1, 0, new byte[0]) : forger.icmp(201, 0, new byte[4]);
            feed(server, CLIENT, List.of(datagram));
            in += datagram.length;
            server.advanceTimeBy(500, MILLISECONDS);
            server.runPendingTasks();
            out += Wiretap.drain(server).stream()
                    .mapToInt(reply -> reply.length)
                    .sum();
            assertThat(out).isLessThan(3 * in);
        }
        assertThat(out).isGreaterThan(in);
    }

    @Test
    void anAddressThatNeverAnswersGetsAFewProbesAndNoWholeMessageAgain() {
        try (Conversation talk = new Conversation()) {
            talk.link.a().impair(path(10).loss(1).build());
            talk.send(60_000);
            talk.link.runFor(millis(1));
            long once = talk.link.a().counters().bytes(LinkCounter.OFFERED);
            talk.settle();
            assertThat(talk.sent(FRAGMENTS_RESENT)).isEqualTo(3);
            assertThat(talk.link.a().counters().bytes(LinkCounter.OFFERED) - once)
                    .isLessThan(5000);
        }
    }

    @Test
    void forgedReportsAndErrorsFromOffThePathChangeNothing() {
        serve(FragrepCodec.builder());
        List<byte[]> fragments = Wiretap.datagramsOf(server, 1, 60_000);
        int id = Forger.identification(fragments.get(0));
        // The forger knows the Identification, and the instance's address from a flow of its own, but not this flow's.
        Forger blind = new Forger(12_345, ByteBuffer.wrap(fragments.get(0)).getLong(16));
        byte[] tooBig =
                ByteBuffer.allocate(52).putInt(576).put(fragments.get(0), 0, 48).array();
        feed(
                server,
                Wiretap.SERVER,
                List.of(
                        blind.report(id, 0),
                        blind.report(id, 0xFF),
                        blind.icmp(2, 1, tooBig),
                        blind.icmp(201, 1, new byte[4])));

        assertThat(Wiretap.drain(server)).isEmpty();
        assertThat(codec.counters().get(UNSOLICITED)).isEqualTo(4);
        assertThat(codec.counters().get(MESSAGES_ACKNOWLEDGED)).isZero();

        // Even from on the path, a hard error is not believed: only probes set the MTU.
        Forger sighted = Forger.answering(fragments.get(0));
        feed(server, Wiretap.SERVER, List.of(sighted.icmp(2, 0, tooBig)));
        assertThat(codec.pathStatus(Wiretap.SERVER).orElseThrow().mtu()).isEqualTo(1280);
        feed(server, Wiretap.SERVER, List.of(sighted.report(id, 0xFF)));
        assertThat(codec.counters().get(MESSAGES_ACKNOWLEDGED)).isEqualTo(1);
    }

    @Test
    void aFloodOfRequestsDrawsEachRepairOnce() {
        serve(FragrepCodec.builder());
        List<byte[]> fragments = Wiretap.datagramsOf(server, 1, 60_000);
        server.advanceTimeBy(20, MILLISECONDS);
        byte[] everyOther = Forger.answering(fragments.get(0)).report(Forger.identification(fragments.get(0)), 0xAA);
        for (int i = 0; i < 1000; i++) {
            feed(server, Wiretap.SERVER, List.of(everyOther));
            server.advanceTimeBy(10, MICROSECONDS);
        }
        // 25 fragments are missing, and at such loss each repair has a copy.
        assertThat(codec.counters().get(FRAGMENTS_RESENT)).isBetween(1L, 50L);
    }

    @Test
    void junkAndUnknownMessagesAreCountedAndIgnored() {
        serve(FragrepCodec.builder());
        SplittableRandom random = new SplittableRandom(3);
        for (int length = 0; length < 200; length++) {
            byte[] junk = new byte[length];
            random.nextBytes(junk);
            feed(server, HOSTILE, List.of(junk));
        }
        Forger forger = new Forger(1, 1);
        byte[] laterVersion = forger.message(0, 0, new byte[8]);
        laterVersion[48] = 2;
        byte[] truncated = Arrays.copyOf(forger.message(0, 0, new byte[8]), 60);
        feed(
                server,
                HOSTILE,
                List.of(laterVersion, truncated, forger.icmp(201, 77, new byte[4]), forger.icmp(200, 1, new byte[20])));

        assertThat(codec.counters().get(MALFORMED)).isEqualTo(201);
        assertThat(codec.counters().get(UNKNOWN_MESSAGES)).isEqualTo(3);
        assertThat(server.runScheduledPendingTasks()).isEqualTo(-1);
        assertThat(server.finish()).isFalse();
    }

    @Test
    void aReceiverShortOfMemoryAdvisesSmallerMessagesAndTheAdviceLifts() {
        var settings = FragrepCodec.builder()
                .maxMessageSize(64_000)
                .maxReassemblyMemory(256 * 1024)
                .maxParityRatio(0);
        try (Conversation talk = new Conversation(settings).warmUp()) {
            talk.link.impair(path(10).loss(0.05).build());
            talk.sendEvery(millis(2), 100, 60_000);
            talk.link.impair(path(10).build());
            talk.sendEvery(millis(100), 80, 1000);
            talk.link.runFor(Duration.ofSeconds(1));
            talk.assertAllDelivered();
            assertThat(talk.events).as("%s", talk).isNotEmpty();
            List<AdvisedSizeEvent> advice = talk.events.stream()
                    .filter(AdvisedSizeEvent.class::isInstance)
                    .map(AdvisedSizeEvent.class::cast)
                    .toList();
            assertThat(advice.get(0).reason()).isEqualTo(AdvisedSizeEvent.Reason.SOFT_ERROR_PACKET_FORWARDED);
            assertThat(advice.get(0).size()).isLessThan(33_000);
            assertThat(advice.get(advice.size() - 1))
                    .isEqualTo(new AdvisedSizeEvent(talk.link.b().address(), 64_000, AdvisedSizeEvent.Reason.RECOVERY));
        }
    }

    private void serve(FragrepCodec.Builder settings) {
        codec = settings.build();
        server.freezeTime();
        server.config().setAllocator(memory);
        server.pipeline().addLast(codec);
    }

    private long held() {
        return memory.metric().usedDirectMemory() + memory.metric().usedHeapMemory();
    }
}
