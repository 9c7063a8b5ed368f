package io.fragrep;

import static io.fragrep.Conversation.latency;
import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.first;
import static io.fragrep.Wiretap.hasOrdinal;
import static io.fragrep.metrics.FragrepCounter.CHECKSUM_FAILURES;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_SENT;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_GIVEN_UP;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.UndeliveredReason;
import io.fragrep.rate.RateController;
import io.fragrep.testkit.LinkCounter;
import java.time.Duration;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What is resent, and when. All times are virtual. */
class RepairTest {
    @Test
    void onlyTheLostFragmentIsResentAndOneRoundTripLater() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link
                    .a()
                    .impair(path(10).dropIf(first(1, d -> hasOrdinal(d, 7))).build());
            Conversation.Message message = talk.send(60_000);
            talk.assertAllDelivered();
            assertThat(talk.sent(FRAGMENTS_RESENT)).isEqualTo(1);
            assertThat(latency(message)).isEqualTo(30);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {10, 60_000, 200_000})
    void aLostTailIsRepairedThoughNothingFollows(int size) {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link
                    .a()
                    .impair(path(10).dropIf(first(4, Wiretap::isLastFragment)).build());
            talk.send(size);
            talk.assertAllDelivered();
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWholeLostMessageIsRepairedThoughNothingFollows(boolean firstEver) {
        try (Conversation talk = firstEver ? new Conversation() : new Conversation().warmUp()) {
            talk.link.a().impair(path(10).loss(1).build());
            talk.send(60_000);
            talk.link.a().impair(path(10).build());
            talk.assertAllDelivered();
        }
    }

    @Test
    void aWholeLostMessageIsFoundByTheGapInIdentifications() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link.a().impair(path(10).dropIf(first(1, Wiretap::isFragment)).build());
            Conversation.Message lost = talk.send(100);
            talk.send(100);
            talk.assertAllDelivered();
            assertThat(latency(lost)).isEqualTo(30);
        }
    }

    @Test
    void losingAFragmentThenItsReportsThenItsRepairStillDelivers() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link
                    .a()
                    .impair(path(10).dropIf(first(2, d -> hasOrdinal(d, 7))).build());
            talk.link.b().impair(path(10).dropIf(first(2, Wiretap::isReport)).build());
            Conversation.Message message = talk.send(60_000);
            talk.assertAllDelivered();
            assertThat(latency(message)).isLessThan(100);
            assertThat(talk.sent(FRAGMENTS_RESENT)).isLessThanOrEqualTo(5);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 7, 50})
    void aLongRoundTripCostsAtMostThreeRepairsEvenForTheFirstMessage(int ordinal) {
        try (Conversation talk = new Conversation(FragrepCodec.builder().maxParityRatio(0))) {
            for (int i = 1; i <= 3; i++) {
                long before = talk.sent(FRAGMENTS_RESENT);
                int lost = i == 1 ? ordinal : ordinal % 40;
                talk.link.impair(path(150).build());
                talk.link
                        .a()
                        .impair(path(150)
                                .dropIf(first(1, d -> hasOrdinal(d, lost)))
                                .build());
                talk.send(60_000);
                talk.assertAllDelivered();
                assertThat(talk.sent(FRAGMENTS_RESENT) - before).isBetween(1L, 3L);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"60000, 100000000", "1000, 100000000", "60000, 10000000"})
    void swappedNeighboursCauseUnderOnePercentOfNeedlessRepairs(int size, long rate) {
        try (Conversation talk = new Conversation()) {
            talk.link.impair(path(10).rate(rate).swapNeighbours(millis(3)).build());
            talk.sendEvery(Duration.ofNanos(size * 16_000_000_000L / rate), 10_000_000 / (size + 4000), size);
            talk.assertAllDelivered();
            assertThat(talk.sent(FRAGMENTS_RESENT)).isLessThan(talk.sent(FRAGMENTS_SENT) / 100);
        }
    }

    @Test
    void stragglersAreWaitedForOnceTheirLatenessIsKnown() {
        try (Conversation talk = new Conversation()) {
            talk.link.a().impair(path(10).reorder(0.1, millis(6)).build());
            talk.sendEvery(millis(5), 300, 60_000);
            talk.assertAllDelivered();
            assertThat(talk.sent(FRAGMENTS_RESENT)).as("%s", talk).isLessThan(talk.sent(FRAGMENTS_SENT) / 100);
        }
    }

    @Test
    void repairsThatBeatASlowStartAreNotTakenForReordering() {
        try (Conversation talk = new Conversation()) {
            // As when the peer's JVM is cold: its first answers are slow, and that to the first repair is not.
            talk.link.impair(path(60).build());
            talk.link
                    .a()
                    .impair(path(60).dropIf(first(1, d -> hasOrdinal(d, 1))).build());
            talk.send(4000);
            talk.link.runFor(millis(100));
            talk.link.impair(path(10).build());
            talk.settle();

            talk.link
                    .a()
                    .impair(path(10).dropIf(first(1, d -> hasOrdinal(d, 1))).build());
            Conversation.Message message = talk.send(4000);
            talk.assertAllDelivered();
            assertThat(latency(message)).isEqualTo(30);
        }
    }

    @Test
    void theWaitForStragglersEndsSoonWhenOnlyLossRemains() {
        try (Conversation talk = new Conversation()) {
            talk.link.a().impair(path(10).reorder(0.1, millis(15)).build());
            talk.sendEvery(millis(5), 100, 10_000);
            talk.link.a().impair(path(10).loss(0.05).build());
            talk.sendEvery(millis(2), 1000, 10_000);
            talk.assertAllDelivered();
            assertThat(talk.latency(500, 0.95)).isLessThan(32);
        }
    }

    @Test
    @Tag("long")
    void allTheGapsInSixteenMebibytesAreAskedForInOneRound() {
        var settings = FragrepCodec.builder().rateController(() -> RateController.fixed(100_000_000_000L));
        try (Conversation talk = new Conversation(settings)) {
            talk.link.impair(path(100).build());
            talk.warmUp();
            talk.link.a().impair(path(100).loss(0.03).build());
            Conversation.Message message = talk.send(16 << 20);
            talk.link.runFor(millis(50));
            talk.link.a().impair(path(100).build());
            talk.assertAllDelivered();
            assertThat(talk.link.a().counters().packets(LinkCounter.LOST)).isGreaterThan(300);
            assertThat(latency(message)).isBetween(300.0, 320.0);
        }
    }

    @Test
    void aMessageThatFailsItsCrcIsSentAgain() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link.a().impair(path(10).corrupt(0.01).build());
            talk.sendEvery(millis(20), 60, 30_000);
            talk.assertAllDelivered();
            assertThat(talk.received(CHECKSUM_FAILURES)).isPositive();
        }
    }

    @Test
    void aMessageThatCannotGetThroughIsGivenUpAtItsDeadlineWithAnEvent() {
        try (Conversation talk = new Conversation(FragrepCodec.builder().deadline(Duration.ofSeconds(2))).warmUp()) {
            talk.link.impair(path(10).loss(1).build());
            Conversation.Message message = talk.send(60_000);
            talk.link.runFor(millis(1999));
            assertThat(talk.givenUp()).isEmpty();
            talk.link.runFor(millis(2));

            assertThat(message.write.isSuccess()).isTrue();
            assertThat(talk.givenUp()).singleElement().satisfies(event -> {
                assertThat(event.size()).isEqualTo(60_000);
                assertThat(event.recipient()).isEqualTo(talk.link.b().address());
                assertThat(event.cause().reason()).isEqualTo(UndeliveredReason.DEADLINE);
                assertThat(event.cause()).hasMessageContaining("2000 ms");
            });
            assertThat(talk.sent(MESSAGES_GIVEN_UP)).isEqualTo(1);
            assertThat(talk.sent(FRAGMENTS_RESENT)).isLessThan(12);
            assertThat(talk.link.a().channel().runScheduledPendingTasks()).isEqualTo(-1);
        }
    }

    @Test
    void anAcknowledgedWriteWaitsForThePeerAndFailsWhenGivenUp() {
        try (Conversation talk = new Conversation(FragrepCodec.builder().acknowledgedWrites(true))) {
            Conversation.Message confirmed = talk.send(60_000);
            talk.link.runFor(millis(19));
            assertThat(confirmed.write.isDone()).isFalse();
            talk.link.runFor(millis(2));
            assertThat(confirmed.write.isSuccess()).isTrue();

            talk.link.impair(path(10).loss(1).build());
            Conversation.Message lost = talk.send(10);
            talk.settle();
            assertThat(lost.write.cause()).isSameAs(talk.givenUp().get(0).cause());
        }
    }

    @Test
    void deliveryResumesSoonAfterAnOutage() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link.impair(path(10).loss(1).build());
            talk.sendEvery(millis(100), 30, 20_000);
            talk.link.impair(path(10).build());
            talk.link.runFor(millis(1300));
            assertThat(talk.arrivals).hasSize(talk.messages.size());
        }
    }

    @Test
    void reportsLostAtTheStartDoNotPassForALongRoundTrip() {
        try (Conversation talk = new Conversation()) {
            talk.link.b().impair(path(10).loss(1).build());
            talk.send(5000);
            talk.link.runFor(Duration.ofSeconds(6));
            talk.link.b().impair(path(10).build());
            talk.assertAllDelivered();
            assertThat(talk.status().smoothedRoundTrip()).isBetween(millis(19), millis(21));
        }
    }

    @Test
    void aRouteThatGrowsMuchLongerIsLearned() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link.impair(path(250).build());
            talk.sendEvery(Duration.ofSeconds(1), 10, 100);
            long before = talk.sent(FRAGMENTS_RESENT);
            talk.sendEvery(Duration.ofSeconds(1), 10, 100);
            talk.assertAllDelivered();
            assertThat(talk.sent(FRAGMENTS_RESENT)).isEqualTo(before);
        }
    }

    @ParameterizedTest
    @Tag("long")
    @CsvSource({"0, 10.01, 1.08", "0.01, 32, 1.11", "0.05, 56, 1.2"})
    void withoutParityTheTailStaysNearTheRoundTripsOfRepair(double loss, double p99, double wire) {
        try (Conversation talk = new Conversation(FragrepCodec.builder().maxParityRatio(0))) {
            talk.link.impair(path(10).loss(loss).build());
            talk.sendEvery(millis(5), 2400, 60_000);
            talk.assertAllDelivered();
            assertThat(talk.latency(400, 0.99)).isLessThanOrEqualTo(p99);
            assertThat(talk.link.a().counters().bytes(LinkCounter.OFFERED) / (2400 * 60_000.0))
                    .isLessThan(wire);
        }
    }
}
