package io.fragrep;

import static io.fragrep.Conversation.latency;
import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.first;
import static io.fragrep.Wiretap.hasOrdinal;
import static io.fragrep.metrics.FragrepCounter.CHECKSUM_FAILURES;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_REBUILT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.PARITY_SENT;
import static io.fragrep.metrics.FragrepCounter.UNKNOWN_MESSAGES;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.embedded.EmbeddedChannel;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Predicate;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** When parity is sent, and what it saves. All times are virtual. */
class ParityTest {
    private final Forger forger = new Forger(1, 2);
    private final FragrepCodec codec = new FragrepCodec();
    private final EmbeddedChannel receiver = Wiretap.channel(codec);

    @AfterEach
    void close() {
        receiver.finishAndReleaseAll();
    }

    @ParameterizedTest
    @CsvSource({"60000, 0", "60000, 7", "60000, 42", "55988, 39", "55989, 40", "200000, 44"})
    void oneLostFragmentCostsNoTimeAndNoRepair(int size, int ordinal) {
        try (Conversation talk = lossy(10)) {
            long resent = talk.sent(FRAGMENTS_RESENT);
            assertThat(sendLosing(talk, size, first(1, d -> hasOrdinal(d, ordinal))))
                    .isEqualTo(10);
            assertThat(talk.sent(FRAGMENTS_RESENT)).isEqualTo(resent);
            assertThat(talk.received(FRAGMENTS_REBUILT)).isEqualTo(1);
        }
    }

    @Test
    void whenTheParityIsLostTooTheFragmentIsRepaired() {
        try (Conversation talk = lossy(10)) {
            assertThat(sendLosing(talk, 60_000, first(1, d -> hasOrdinal(d, 7)).or(Wiretap::isParity)))
                    .isBetween(30.0, 31.5);
        }
    }

    @Test
    void ofTwoLostFragmentsEitherRepairIsEnough() {
        try (Conversation talk = lossy(10)) {
            assertThat(sendLosing(talk, 60_000, first(1, d -> hasOrdinal(d, 7)).or(d -> hasOrdinal(d, 9))))
                    .isEqualTo(30);
        }
    }

    @Test
    void theSendersParityIsTheXorOfItsFragments() {
        try (Conversation talk = lossy(10)) {
            List<byte[]> sent = new ArrayList<>();
            sendLosing(talk, 60_000, datagram -> !sent.add(ByteBufUtil.getBytes(datagram)));
            assertThat(Wiretap.unnumbered(sent.get(43)))
                    .isEqualTo(Forger.sending(sent.get(0)).parity(sent.subList(0, 43)));
        }
    }

    @Test
    void lossThatParityHidesIsStillMeasured() {
        try (Conversation talk = new Conversation()) {
            int[] fragments = {0};
            talk.link
                    .a()
                    .impair(path(10).dropIf(d -> Wiretap.isFragment(d) && ++fragments[0] % 100 == 0)
                            .build());
            talk.sendEvery(millis(5), 400, 60_000);
            talk.assertAllDelivered();
            assertThat(talk.latency(100, 1)).isEqualTo(10);
            assertThat(talk.status().lossRate()).isBetween(0.009, 0.011);
        }
    }

    @Test
    void itStopsOnceThePathIsClean() {
        try (Conversation talk = lossy(10)) {
            talk.sendEvery(millis(5), 1000, 60_000);
            assertThat(talk.sent(PARITY_SENT)).isBetween(100L, 600L);
        }
    }

    @ParameterizedTest
    @CsvSource({"10, 20000", "0.5, 60000"})
    void noneIsSentForAShortPacketOrOnAShortPath(double oneWayMillis, int size) {
        try (Conversation talk = lossy(oneWayMillis)) {
            talk.sendEvery(millis(5), 10, size);
            assertThat(talk.sent(PARITY_SENT)).isZero();
        }
    }

    @Test
    void aBackloggedSenderSpendsNothingOnIt() {
        try (Conversation talk = new Conversation()) {
            talk.link.impair(
                    path(10).loss(0.01).rate(50_000_000).queue(millis(20)).build());
            talk.flood(60_000);
            talk.link.runFor(Duration.ofSeconds(3));
            assertThat(talk.sent(PARITY_SENT)).isLessThan(5);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1, 63, 64, 65, 126})
    void anyOfTheMostFragmentsIsRebuiltThoughParityComesEarly(int lost) {
        List<byte[]> fragments = forger.fragments(5, body(5, 127 * 24 - 20), 24);
        List<byte[]> arriving = new ArrayList<>(fragments);
        arriving.remove(lost);
        arriving.add(1, forger.parity(fragments));
        Wiretap.feed(receiver, CLIENT, arriving);
        assertThat(Wiretap.delivered(receiver, 127 * 24 - 20)).containsExactly(5);
    }

    @Test
    void wrongParityDeliversNothing() {
        List<byte[]> fragments = forger.fragments(5, body(5, 100), 48);
        byte[] wrong = forger.parity(List.of(fragments.get(0), fragments.get(2)));
        Wiretap.feed(receiver, CLIENT, List.of(fragments.get(0), fragments.get(2), wrong));
        assertThat(receiver.inboundMessages()).isEmpty();
        assertThat(codec.counters().get(CHECKSUM_FAILURES)).isEqualTo(1);
    }

    @Test
    void aRebuiltHeaderIsCheckedLikeAnyOther() {
        byte[] body = body(5, 100);
        body[0] = 2;
        List<byte[]> fragments = forger.fragments(5, body, 48);
        Wiretap.feed(receiver, CLIENT, List.of(fragments.get(1), fragments.get(2), forger.parity(fragments)));
        assertThat(receiver.inboundMessages()).isEmpty();
        assertThat(codec.counters().get(UNKNOWN_MESSAGES)).isEqualTo(1);
    }

    @Test
    void parityForNothingOrOfAnotherCutIsIgnored() {
        byte[] body = body(5, 100);
        byte[] otherCut = forger.parity(forger.fragments(5, body, 56));
        Wiretap.feed(receiver, CLIENT, List.of(otherCut));
        assertThat(Wiretap.drain(receiver)).isEmpty();
        assertThat(receiver.runScheduledPendingTasks()).isEqualTo(-1);

        List<byte[]> fragments = forger.fragments(5, body, 48);
        Wiretap.feed(receiver, CLIENT, List.of(fragments.get(0), fragments.get(2), otherCut, fragments.get(1)));
        assertThat(Wiretap.delivered(receiver, 100)).containsExactly(5);
        assertThat(codec.counters().get(FRAGMENTS_REBUILT)).isZero();
    }

    @Test
    void aFalseLengthReadsNothingOutsideThePacket() {
        byte[] start = Arrays.copyOf(new byte[] {1, 0, 0, 72}, 24);
        byte[] unmarked = forger.fragment(5, 9, 24, true, new byte[24]);
        unmarked[41] &= ~1;
        List<byte[]> fragments = List.of(forger.fragment(5, 0, 0, true, start), unmarked);
        Wiretap.feed(receiver, CLIENT, fragments);
        Wiretap.feed(receiver, CLIENT, List.of(forger.parity(fragments)));
        assertThat(receiver.inboundMessages()).isEmpty();
        receiver.checkException();
    }

    /** A conversation that has seen losses, on a path that is clean again. */
    private static Conversation lossy(double oneWayMillis) {
        Conversation talk = new Conversation();
        talk.link.impair(path(oneWayMillis).build());
        talk.sendEvery(millis(50), 10, 300_000);
        talk.link
                .a()
                .impair(path(oneWayMillis)
                        .dropIf(first(3, d -> hasOrdinal(d, 1)))
                        .build());
        talk.sendEvery(millis(1), 3, 4000);
        talk.assertAllDelivered();
        // A datagram counts as lost only when it has been absent for a round trip.
        talk.link.runFor(millis(2 * oneWayMillis));
        assertThat(talk.sent(PARITY_SENT)).isZero();
        return talk;
    }

    private static double sendLosing(Conversation talk, int size, Predicate<ByteBuf> lost) {
        talk.link.a().impair(path(10).dropIf(lost).build());
        Conversation.Message message = talk.send(size);
        talk.assertAllDelivered();
        return latency(message);
    }

    private byte[] body(int number, int size) {
        ByteBuf message = Messages.make(number, size);
        byte[] body = forger.body(number, number, 0, ByteBufUtil.getBytes(message));
        message.release();
        return body;
    }
}
