package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Impairment;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The default rate controller over paths drawn from a seed. Each bound holds for every seed. */
@Tag("long")
class SweepTest {
    private static final int SEEDS = Integer.getInteger("sweep.seeds", 6);

    static IntStream seeds() {
        Integer only = Integer.getInteger("sweep.seed");
        return only == null ? IntStream.range(0, SEEDS) : IntStream.of(only);
    }

    /** What every kind of path has. */
    private static final class Draw {
        final SplittableRandom random;
        final int seed;
        final double mbit;
        final double roundTrip;
        final double loss;

        Draw(int seed, int kind, double leastMbit, double mostMbit, double mostRoundTrip, double mostLoss) {
            this.seed = seed;
            random = new SplittableRandom(new SplittableRandom(seed).nextLong() + kind);
            mbit = between(leastMbit, mostMbit);
            roundTrip = between(5, mostRoundTrip);
            loss = random.nextInt(4) == 0 ? 0 : between(0.002, mostLoss);
        }

        /** Each doubling is as likely as the next. */
        double between(double least, double most) {
            return least * Math.pow(most / least, random.nextDouble());
        }

        Impairment.Builder back() {
            return path(roundTrip / 2).loss(loss);
        }

        /** It buffers at least 20 ms and ten datagrams. */
        Impairment.Builder out() {
            double buffer = Math.max(Math.max(20, 120 / mbit), roundTrip * between(0.5, 4));
            return back().rate((long) (mbit * 1e6)).queue(millis(buffer));
        }

        /** Floods the path until it has settled, and then measures. */
        Race flood(Impairment.Builder out, Impairment.Builder back) {
            Race race = new Race(seed, out, back);
            race.flood(20_000);
            race.runFor(3 + 20 / mbit + roundTrip / 25);
            return race.measure(4 + 60 / mbit + roundTrip / 25);
        }

        /** Goodput over the most that the link allows at its loss. */
        double use(Race race) {
            return race.mbit() * Race.OVERHEAD / mbit / (1 - loss);
        }

        @Override
        public String toString() {
            return "%.1f Mbit/s, %.0f ms, loss %.3f".formatted(mbit, roundTrip, loss);
        }
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void aLinkWithABufferIsFilledAndNotFlooded(int seed) {
        Draw draw = new Draw(seed, 1, 2, 100, 300, 0.2);
        try (Race race = draw.flood(draw.out(), draw.back())) {
            assertThat(draw.use(race)).as("use of %s", draw).isGreaterThan(0.88);
            assertThat(race.overflow()).as("overflow on %s", draw).isLessThan(0.02);
        }
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void steadyLossUpToAHalfIsCarried(int seed) {
        Draw draw = new Draw(seed, 2, 10, 50, 100, 0.01);
        double loss = seed % 3 == 0 ? 0.5 : draw.between(0.25, 0.5);
        try (Race race = draw.flood(draw.out().loss(loss), draw.back().loss(loss))) {
            assertThat(race.mbit() * Race.OVERHEAD / (1 - loss))
                    .as("%s with %.2f", draw, loss)
                    .isGreaterThan(0.75 * draw.mbit);
            assertThat(race.overflow()).as("overflow on %s", draw).isLessThan(0.05);
        }
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void reportsFitAThinReturn(int seed) {
        Draw draw = new Draw(seed, 3, 20, 100, 100, 0.02);
        long back = (long) (draw.mbit * 1e6 / draw.between(20, 200));
        try (Race race = draw.flood(draw.out(), draw.back().rate(back).queueBytes((long) draw.between(8000, 60_000)))) {
            assertThat(draw.use(race)).as("use of %s, %d back", draw, back).isGreaterThan(0.8);
            assertThat(race.overflow()).as("overflow on %s", draw).isLessThan(0.05);
            assertThat(race.returnMbit() * 1e6).as("reports on %s", draw).isLessThan(1.02 * back);
        }
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void aPolicerDropsUnderATenth(int seed) {
        Draw draw = new Draw(seed, 4, 3, 60, 150, 0.02);
        long bucket = (long) draw.between(6000, 500_000);
        try (Race race = draw.flood(draw.out().policer(bucket), draw.back())) {
            assertThat(draw.use(race)).as("use of %s, bucket %d", draw, bucket).isGreaterThan(0.85);
            assertThat(race.overflow())
                    .as("drops on %s, bucket %d", draw, bucket)
                    .isLessThan(0.1);
        }
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void aBufferOfOneOrTwoPacketsIsNotFlooded(int seed) {
        Draw draw = new Draw(seed, 5, 3, 50, 100, 0.02);
        try (Race race = draw.flood(draw.out().queueBytes(1500L * (2 + seed % 2)), draw.back())) {
            assertThat(draw.use(race)).as("use of %s", draw).isGreaterThan(0.8);
            assertThat(race.overflow()).as("overflow on %s", draw).isLessThan(0.08);
        }
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void aRadioThatStallsCarriesWhatItHasRoomFor(int seed) {
        Draw draw = new Draw(seed, 6, 5, 40, 60, 0.01);
        double period = draw.between(10, 200);
        double share = draw.between(0.2, 0.8);
        long buffer = (long) (draw.mbit * 125 * (period + draw.roundTrip) * draw.between(1, 6));
        Impairment.Builder radio = draw.back()
                .rate((long) (draw.mbit * 1e6 / share))
                .radio(millis(period * share), millis(period))
                .queueBytes(buffer);
        String name = "%s, on for %.2f of %.0f ms, %d bytes".formatted(draw, share, period, buffer);
        try (Race race = new Race(seed, radio, radio)) {
            Race.Flow flow = race.add().load(20_000, 0.8 * draw.mbit / 0.16 / Race.OVERHEAD);
            race.runFor(5);
            race.measure(10);
            assertThat(flow.givenUp).as("given up on %s", name).isZero();
            assertThat(flow.latency(0.95)).as("latency on %s", name).isLessThan(3 * (period + draw.roundTrip) + 100);
        }
    }

    /** Each flow's share of the path holds at least five datagrams. With fewer, their first windows swamp it. */
    @ParameterizedTest
    @MethodSource("seeds")
    void ourOwnFlowsShareALinkEvenly(int seed) {
        int flows = new int[] {2, 16, 3, 8, 4, 12}[seed % 6];
        Draw draw = Stream.iterate(7, kind -> kind + 8)
                .map(kind -> new Draw(seed, kind, 10, 60, 80, 0.03))
                .filter(each -> each.mbit * each.roundTrip / 12 >= 5 * flows)
                .findFirst()
                .orElseThrow();
        try (Race race = new Race(seed, draw.out(), draw.back())) {
            for (int i = 0; i < flows; i++) {
                race.flood(20_000);
                race.runFor(draw.between(0.3, 1.5));
            }
            race.runFor(5 + draw.roundTrip / 10);
            race.measure(10);
            assertThat(race.fairness()).as("%d flows on %s", flows, draw).isGreaterThan(0.9);
            assertThat(draw.use(race)).as("use by %d flows of %s", flows, draw).isGreaterThan(0.9);
        }
    }
}
