package io.fragrep;

import static io.fragrep.Conversation.latency;
import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.first;
import static io.fragrep.Wiretap.hasOrdinal;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_REBUILT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_SENT;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static io.fragrep.metrics.FragrepCounter.PARITY_SENT;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.rate.RateController;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** When parity is sent, and what it saves. All times are virtual. */
class ParityTest {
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
    void theSendersRowsAreThoseOfAnotherImplementation() {
        try (Conversation talk = at(0.05, FragrepCodec.builder())) {
            List<byte[]> sent = new ArrayList<>();
            sendLosing(talk, 60_000, datagram -> !sent.add(ByteBufUtil.getBytes(datagram)));
            assertThat(sent).hasSizeGreaterThan(44);
            for (int row = 0; row < 2; row++) {
                assertThat(Wiretap.unnumbered(sent.get(43 + row)))
                        .isEqualTo(Forger.sending(sent.get(0)).row(sent.subList(0, 43), 1, row));
            }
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

    @Test
    void smallMessagesShareRowsAndNoneWaitsForItsGroup() {
        try (Conversation talk = at(0.05, FragrepCodec.builder())) {
            long rows = talk.sent(PARITY_SENT);
            long resent = talk.sent(FRAGMENTS_RESENT);
            int first = talk.messages.size();
            int[] fragments = {0};
            talk.link
                    .a()
                    .impair(path(10).dropIf(d -> Wiretap.isFragment(d) && ++fragments[0] == 10)
                            .build());
            talk.sendEvery(millis(1), 28, 1000);
            talk.assertAllDelivered();
            assertThat(talk.latency(first, 0.99)).isEqualTo(10);
            assertThat(talk.latency(first, 1)).isBetween(10.1, 17.0);
            assertThat(talk.sent(PARITY_SENT) - rows).isBetween(4L, 12L);
            assertThat(talk.sent(FRAGMENTS_RESENT)).isEqualTo(resent);
        }
    }

    @Test
    void aLoneMessageGoesTwiceAtOnce() {
        try (Conversation talk = at(0.05, FragrepCodec.builder())) {
            assertThat(sendLosing(talk, 100, first(1, Wiretap::isFragment))).isEqualTo(10);
        }
    }

    @ParameterizedTest
    @CsvSource({"0, 0", "0.05, 0.04"})
    void theSettingCapsIt(double ratio, double least) {
        try (Conversation talk = at(0.1, FragrepCodec.builder().maxParityRatio(ratio))) {
            assertThat((double) talk.sent(PARITY_SENT) / talk.sent(FRAGMENTS_SENT))
                    .isBetween(least, ratio);
        }
    }

    @Test
    void noneIsSentOnAShortPath() {
        try (Conversation talk = lossy(0.5)) {
            talk.sendEvery(millis(5), 10, 60_000);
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

    /** Rows are granted while the reports have receipts. Here one without comes while they wait for the pacer. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void rowsThatVersion1HasNoFormForAreNotSentAfterItsReport(boolean reportsAsVersion1) {
        try (Conversation talk = at(0.05, FragrepCodec.builder().rateController(() -> new OneAtATime(10_000_000)))) {
            List<byte[]> fragments = new ArrayList<>();
            talk.link
                    .a()
                    .impair(path(10).dropIf(d -> Wiretap.isFragment(d) && !fragments.add(ByteBufUtil.getBytes(d)))
                            .build());
            talk.send(60_000);
            assertThat(talk.link.runUntil(() -> fragments.size() == 43, millis(10)))
                    .isTrue();
            long rowsBefore = talk.sent(PARITY_SENT);

            if (reportsAsVersion1) {
                byte[] first = fragments.get(0);
                byte[] report = Forger.answering(first).report(Forger.identification(first), 0);
                Wiretap.feed(talk.link.a().channel(), talk.link.b().address(), List.of(report));
            }
            talk.assertAllDelivered();

            assertThat(talk.received(MALFORMED)).isZero();
            assertThat(talk.sent(PARITY_SENT) > rowsBefore).isEqualTo(!reportsAsVersion1);
        }
    }

    /** Has the pacer hold back each datagram. */
    private record OneAtATime(long bytesPerSecond) implements RateController {
        @Override
        public long windowBytes() {
            return 1 << 20;
        }

        @Override
        public long burstBytes() {
            return 1;
        }
    }

    /** A conversation that has run for a while at this loss, and is now idle on a clean path. */
    private static Conversation at(double loss, FragrepCodec.Builder settings) {
        Conversation talk = new Conversation(settings);
        talk.link.impair(path(10).loss(loss).build());
        talk.sendEvery(millis(10), 200, 60_000);
        talk.assertAllDelivered();
        talk.link.impair(path(10).build());
        return talk;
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
}
