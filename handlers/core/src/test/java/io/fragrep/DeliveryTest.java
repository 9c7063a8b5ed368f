package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_DUPLICATE;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_ACKNOWLEDGED;
import static io.fragrep.metrics.FragrepCounter.REASSEMBLIES_TIMED_OUT;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.ParcelDatagram;
import io.fragrep.testkit.LinkCounter;
import io.fragrep.testkit.VirtualLink;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Whole, exact and once. */
class DeliveryTest {
    @ParameterizedTest
    @ValueSource(ints = {1280, 1500})
    void sizesAroundEveryBoundaryArriveExactly(int mtu) {
        int stride = (mtu - 96) & ~7;
        List<Integer> edges = new ArrayList<>(List.of(1, 62_720, 2 * 62_720, 65_535, 65_536, 2 * 65_536, 3 * 65_536));
        for (int n = stride; n < 66_000; n += stride) {
            edges.addAll(List.of(n - 12, n));
        }
        try (Conversation talk = new Conversation(FragrepCodec.builder().maxMtu(mtu)).warmUp()) {
            assertThat(talk.status().mtu()).isEqualTo(mtu);
            for (int edge : edges) {
                IntStream.rangeClosed(edge - 1, edge + 1).forEach(talk::send);
                talk.settle();
            }
            talk.assertAllDelivered();
            assertThat(talk.sent(FRAGMENTS_RESENT)).isZero();
        }
    }

    @Test
    void fiveFragmentsInAnyOrderAreDeliveredOnce() {
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        List<byte[]> fragments = Wiretap.datagramsOf(sender, 7, 5000);
        assertThat(fragments).hasSize(5);
        for (int order = 0; order < 120; order++) {
            List<byte[]> left = new ArrayList<>(fragments);
            EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());
            for (int digits = order; !left.isEmpty(); digits /= left.size() + 1) {
                assertThat(receiver.inboundMessages()).isEmpty();
                Wiretap.feed(receiver, CLIENT, List.of(left.remove(digits % left.size())));
            }
            assertThat(Wiretap.delivered(receiver, 5000)).containsExactly(7);
            receiver.finishAndReleaseAll();
        }
        sender.finishAndReleaseAll();
    }

    @ParameterizedTest
    @ValueSource(ints = {100, 5000, 70_000})
    void duplicatesAndAFullReplayDeliverOnceAndLeaveNothingPending(int size) {
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        FragrepCodec codec = new FragrepCodec();
        EmbeddedChannel receiver = Wiretap.channel(codec);
        List<byte[]> fragments = Wiretap.datagramsOf(sender, 1, size);
        fragments.forEach(fragment -> Wiretap.feed(receiver, CLIENT, List.of(fragment, fragment)));
        Wiretap.feed(receiver, CLIENT, fragments);
        // The last report and the greeting have left by then.
        receiver.advanceTimeBy(20, TimeUnit.MILLISECONDS);

        assertThat(receiver.runScheduledPendingTasks()).isEqualTo(-1);
        assertThat(Wiretap.delivered(receiver, size)).containsExactly(1);
        assertThat(codec.counters().get(FRAGMENTS_DUPLICATE)).isEqualTo(2L * fragments.size());
        sender.finishAndReleaseAll();
        receiver.finishAndReleaseAll();
    }

    @Test
    void noSingleFlippedBitDeliversAWrongOrASecondMessage() {
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        byte[] good = Wiretap.datagramsOf(sender, 3, 20).get(0);
        EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());
        for (int bit = 0; bit < 8 * good.length; bit++) {
            byte[] damaged = good.clone();
            damaged[bit / 8] ^= (byte) (1 << bit % 8);
            Wiretap.feed(receiver, CLIENT, List.of(damaged));
        }
        Wiretap.feed(receiver, CLIENT, List.of(good));
        assertThat(Wiretap.delivered(receiver, 20)).containsExactly(3);
        sender.finishAndReleaseAll();
        receiver.finishAndReleaseAll();
    }

    @Test
    void identificationsWrapPastAStaleFragmentWithNothingMixed() {
        var settings = FragrepCodec.builder().deadline(millis(300));
        try (Conversation talk = new Conversation(settings, startingAt(-12)).warmUp()) {
            talk.link.a().impair(path(10).dropIf(d -> Wiretap.hasOrdinal(d, 1)).build());
            Conversation.Message stale = talk.send(4000);
            talk.link.runFor(millis(400));
            talk.link.impair(path(10).loss(0.05).build());
            talk.sendEvery(millis(5), 40, 4000);
            talk.settle();

            assertThat(stale.deliveredAt).isNegative();
            assertThat(talk.arrivals).hasSize(talk.messages.size() - 1);
            assertThat(talk.received(REASSEMBLIES_TIMED_OUT)).isEqualTo(1);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {-3, Integer.MAX_VALUE - 3})
    void aParcelMayStraddleEitherWrap(int firstId) {
        try (Conversation talk = new Conversation(FragrepCodec.builder().inOrder(millis(900)), startingAt(firstId))) {
            talk.link.impair(path(10).loss(0.05).build());
            talk.send(500_000);
            talk.sendEvery(millis(1), 20, 100);
            talk.assertAllDelivered();
            assertThat(talk.arrivals).isSorted();
        }
    }

    @Test
    void aSenderThatRestartsOnItsPortIsHeardAtOnce() {
        try (Conversation talk = new Conversation(FragrepCodec.builder(), startingAt(5)).warmUp()) {
            talk.link.a().replace(talk.newSender());
            Conversation.Message first = talk.send(60_000);
            talk.assertAllDelivered();
            assertThat(Conversation.latency(first)).isEqualTo(10);
        }
    }

    @Test
    void aReceiverThatRestartsInMidParcelGetsAllOfItAgain() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link.a().impair(path(10).rate(50_000_000).build());
            talk.send(2_000_000);
            talk.link.runFor(millis(200));
            talk.link.b().replace(talk.newReceiver());
            talk.assertAllDelivered();
        }
    }

    @Test
    void twoSendersMayUseOneIdentification() {
        var settings = FragrepCodec.builder().settings();
        RandomGenerator sameIds = startingAt(42);
        EmbeddedChannel one = Wiretap.channel(new FragrepCodec(settings, sameIds));
        EmbeddedChannel two = Wiretap.channel(new FragrepCodec(settings, sameIds));
        EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());
        List<byte[]> first = Wiretap.datagramsOf(one, 1, 5000);
        List<byte[]> second = Wiretap.datagramsOf(two, 2, 5000);
        for (int i = 0; i < first.size(); i++) {
            assertThat(Unpooled.wrappedBuffer(first.get(i)).getInt(44)).isEqualTo(42);
            assertThat(Unpooled.wrappedBuffer(second.get(i)).getInt(44)).isEqualTo(42);
            Wiretap.feed(receiver, CLIENT, List.of(first.get(i), second.get(i)));
        }
        assertThat(Wiretap.delivered(receiver, 5000)).containsExactly(1, 2);
        List.of(one, two, receiver).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @Test
    void reportsFollowASenderWhosePortChangesInMidMessage() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link
                    .a()
                    .impair(path(10).dropIf(Wiretap.first(1, d -> Wiretap.hasOrdinal(d, 9)))
                            .build());
            talk.send(60_000);
            talk.link.runFor(millis(5));
            talk.link.a().rebind(new InetSocketAddress(talk.link.a().address().getAddress(), 5555));
            talk.assertAllDelivered();
            assertThat(talk.sent(MESSAGES_ACKNOWLEDGED)).isEqualTo(talk.messages.size());
            assertThat(talk.sent(FRAGMENTS_RESENT)).isLessThanOrEqualTo(3);
        }
    }

    @Test
    void repairWorksWhenTheServerAnswersFromAnotherAddress() {
        EmbeddedChannel client = Wiretap.channel(new FragrepCodec());
        EmbeddedChannel server = Wiretap.channel(new FragrepCodec());
        List<byte[]> fragments = Wiretap.datagramsOf(client, 1, 5000);
        byte[] lost = fragments.remove(2);
        Wiretap.feed(server, CLIENT, fragments);
        Wiretap.feed(client, new InetSocketAddress("2001:db8::99", 7000), Wiretap.drain(server));

        assertThat(client.outboundMessages())
                .allMatch(p -> ((DatagramPacket) p).recipient().equals(SERVER));
        assertThat(Wiretap.drain(client))
                .filteredOn(d -> d[6] == 44)
                .map(Wiretap::unnumbered)
                .containsExactly(Wiretap.unnumbered(lost));
        List.of(client, server).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @Test
    void multicastMessagesArriveWholeAndDrawNoReports() {
        FragrepCodec codec = new FragrepCodec();
        EmbeddedChannel receiver = new EmbeddedChannel(new FragrepCodec());
        try (VirtualLink link = new VirtualLink(new EmbeddedChannel(codec), receiver)) {
            link.impair(
                    path(1).dropIf(Wiretap.first(1, Wiretap::isLastFragment)).build());
            for (int i = 0; i < 4; i++) {
                var group = new InetSocketAddress("ff02::1234", 7000);
                assertThat(link.a()
                                .channel()
                                .writeAndFlush(new DatagramPacket(Messages.make(i, 100_000), group))
                                .isSuccess())
                        .isTrue();
            }
            link.runUntilIdle(Duration.ofSeconds(30));
            assertThat(Wiretap.delivered(receiver, 100_000)).containsExactly(1, 2, 3);
            assertThat(link.b().counters().packets(LinkCounter.OFFERED)).isZero();
            assertThat(codec.counters().get(FRAGMENTS_RESENT)).isZero();
        }
    }

    @Test
    @Tag("long")
    void aLargeMessageFollowsSeventyThousandSmallOnes() {
        try (Conversation talk = new Conversation()) {
            talk.link.impair(path(10).loss(0.01).build());
            for (int i = 0; i < 70_000; i++) {
                talk.write(16);
            }
            talk.send(1_000_000);
            talk.assertAllDelivered();
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {10, 5000, 200_000})
    void theReceiverIsHandedTheUpperLayersParcelId(int size) {
        EmbeddedChannel receiver = new EmbeddedChannel(new FragrepCodec());
        try (VirtualLink link = new VirtualLink(new EmbeddedChannel(new FragrepCodec()), receiver)) {
            link.a()
                    .channel()
                    .write(new ParcelDatagram(Messages.make(1, size), link.b().address(), 127, true));
            link.a()
                    .channel()
                    .write(new ParcelDatagram(Messages.make(2, size), link.b().address(), 0, false));
            link.a()
                    .channel()
                    .writeAndFlush(
                            new DatagramPacket(Messages.make(3, size), link.b().address()));
            link.runUntilIdle(Duration.ofSeconds(5));

            assertThat(receiver.inboundMessages())
                    .map(m -> m instanceof ParcelDatagram p ? p.parcelId() + " " + p.hasMore() : "plain")
                    .containsExactly("127 true", "0 false", "plain");
            assertThat(Wiretap.delivered(receiver, size)).containsExactly(1, 2, 3);
        }
    }

    @Test
    void aPayloadMayBeAnyKindOfBuffer() {
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());
        List<ByteBuf> payloads = new ArrayList<>();
        ByteBuf whole = Messages.make(0, 3000);
        payloads.add(Unpooled.wrappedBuffer(whole.readRetainedSlice(1001), whole));
        payloads.add(Messages.make(1, 3000).asReadOnly());
        ByteBuf source = Messages.make(2, 3000);
        payloads.add(Unpooled.buffer().writeZero(77).writeBytes(source).skipBytes(77));
        source.release();
        payloads.forEach(payload -> sender.writeAndFlush(new DatagramPacket(payload, SERVER)));
        Wiretap.feed(receiver, CLIENT, Wiretap.drain(sender));

        assertThat(Wiretap.delivered(receiver, 3000)).containsExactly(0, 1, 2);
        assertThat(payloads).allMatch(payload -> payload.refCnt() == 0);
        List.of(sender, receiver).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    /** Random addresses, and a chosen first Identification. */
    static RandomGenerator startingAt(int firstId) {
        SplittableRandom addresses = new SplittableRandom(9);
        return new RandomGenerator() {
            @Override
            public long nextLong() {
                return addresses.nextLong();
            }

            @Override
            public int nextInt() {
                return firstId;
            }
        };
    }
}
