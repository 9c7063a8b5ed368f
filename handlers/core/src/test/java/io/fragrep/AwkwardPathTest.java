package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Impairment;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The default rate controller on paths that are lopsided, that pause, or that others use as well. */
@Tag("long")
class AwkwardPathTest {
    @Test
    void aReturnOfHalfAMegabitCarriesTheReportsForAHundred() {
        Impairment.Builder out = path(15).loss(0.01).rate(100_000_000).queue(millis(30));
        Impairment.Builder back = path(15).loss(0.01).rate(500_000).queueBytes(30_000);
        try (Race race = new Race(1, out, back)) {
            race.flood(60_000);
            race.runFor(4);
            assertThat(race.measure(6).mbit()).isGreaterThan(80);
        }
    }

    @ParameterizedTest
    @CsvSource({"100, 5", "50, 10", "20, 2"})
    void bothDirectionsOfALopsidedLinkAreFilledAtOnce(long outMbit, long backMbit) {
        Impairment.Builder out = path(15).rate(outMbit * 1_000_000).queue(millis(30));
        Impairment.Builder back = path(15).rate(backMbit * 1_000_000).queue(millis(96));
        try (Race race = new Race(1, out, back)) {
            race.receiver.flood(race.flood(20_000), 20_000);
            race.runFor(4);
            assertThat(race.measure(6).mbit()).isGreaterThan(0.8 * outMbit);
            assertThat(race.receiver.mbit()).isGreaterThan(0.5 * backMbit);
        }
    }

    @ParameterizedTest
    @ValueSource(doubles = {0.3, 1, 3, 4.5})
    void aTransferGoesOnAtItsOldRateSoonAfterAPause(double seconds) {
        Impairment.Builder link = path(10).rate(50_000_000).queue(millis(20));
        try (Race race = new Race(1, link, link)) {
            Race.Flow flow = race.flood(20_000);
            race.runFor(3);
            race.impair(path(10).loss(1), path(10).loss(1));
            race.runFor(seconds);
            race.impair(link, link);
            race.runFor(0.3);
            assertThat(race.measure(0.5).mbit() * Race.OVERHEAD).isGreaterThan(0.85 * 50);
            assertThat(flow.longestGap / 1e9).isBetween(seconds - 0.1, seconds + 0.3);
            assertThat(flow.givenUp).isZero();
        }
    }

    @Test
    void reportsThatOvertakeEachOtherDoNotSlowTheSender() {
        for (int seed = 0; seed < 4; seed++) {
            Impairment.Builder out = path(10).loss(0.1).rate(40_000_000).queue(millis(20));
            try (Race race = new Race(seed, out, path(10).reorder(0.2, millis(4)))) {
                race.flood(20_000);
                race.runFor(2);
                assertThat(race.measure(3).mbit() * Race.OVERHEAD / 0.9)
                        .as("seed %d", seed)
                        .isGreaterThan(0.85 * 40);
            }
        }
    }

    /** At 2 Mbit/s and 20 ms the window is four datagrams. */
    @ParameterizedTest
    @CsvSource({"2, 10", "5, 30", "20, 50"})
    void burstsOfLossLongerThanTheWindowDoNotEndTheFlow(long mbit, int burst) {
        for (int seed = 0; seed < 4; seed++) {
            Impairment.Builder out = path(10).rate(mbit * 1_000_000).queue(millis(100));
            try (Race race = new Race(seed, out.loss(0.02).burst(burst), path(10))) {
                Race.Flow flow = race.flood(20_000);
                race.runFor(3);
                assertThat(race.measure(30).mbit() * Race.OVERHEAD)
                        .as("seed %d", seed)
                        .isGreaterThan(0.6 * mbit);
                assertThat(flow.givenUp).as("seed %d", seed).isZero();
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"50, 20, 0, true", "50, 20, 0, false", "20, 60, 0, true", "20, 60, 0, false", "50, 20, 0.0002, true"})
    void aRivalThatFillsTheBufferGetsItsShareAndNoMore(long mbit, int roundTrip, double loss, boolean weAreFirst) {
        Impairment.Builder back = path(roundTrip / 2.0);
        Impairment.Builder out =
                path(roundTrip / 2.0).loss(loss).rate(mbit * 1_000_000).queue(millis(roundTrip));
        try (Race race = new Race(1, out, back)) {
            Race.Flow ours = race.add();
            Race.Flow rival = race.add(FragrepCodec.builder().rateController(CubicRival::new));
            (weAreFirst ? ours : rival).flood(race.receiver, 20_000);
            race.runFor(2);
            (weAreFirst ? rival : ours).flood(race.receiver, 20_000);
            race.runFor(6);
            race.measure(20);

            assertThat(ours.mbit() * Race.OVERHEAD).as("ours").isGreaterThan(0.3 * mbit);
            assertThat(rival.mbit() * Race.OVERHEAD).as("the rival's").isGreaterThan(0.3 * mbit);
        }
    }

    /** Such loss keeps the rival small by itself. */
    @ParameterizedTest
    @ValueSource(doubles = {0.002, 0.01, 0.05})
    void randomLossBesideARivalLeavesNoPartOfTheLinkUnused(double loss) {
        try (Race race = new Race(1, path(10).loss(loss).rate(50_000_000).queue(millis(20)), path(10))) {
            Race.Flow ours = race.flood(20_000);
            race.add(FragrepCodec.builder().rateController(CubicRival::new)).flood(race.receiver, 20_000);
            race.runFor(6);
            assertThat(race.measure(10).mbit() * Race.OVERHEAD / (1 - loss)).isGreaterThan(0.9 * 50);
            assertThat(ours.mbit() * Race.OVERHEAD).isGreaterThan(0.3 * 50);
        }
    }
}
