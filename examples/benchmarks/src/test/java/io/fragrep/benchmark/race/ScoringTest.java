package io.fragrep.benchmark.race;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.withinPercentage;

import io.netty.buffer.ByteBuf;
import java.io.ByteArrayInputStream;
import java.util.List;
import java.util.stream.IntStream;
import javax.xml.parsers.DocumentBuilderFactory;
import org.junit.jupiter.api.Test;
import org.w3c.dom.Document;

class ScoringTest {
    private static final int SIZE = 100;
    private static final long MILLISECOND = 1_000_000;
    private static final long START = -5000 * MILLISECOND;

    /** Messages 0 to 99 are the warm-up, and 100 to 199 are measured. */
    private final Schedule schedule = new Schedule(100, 1, 1, 1000);

    private final Payloads payloads = new Payloads(SIZE);
    private final FinishLine finish = new FinishLine(schedule, SIZE);

    @Test
    void aStallCountsForEveryMessageThatFellDueInIt() {
        IntStream.range(100, 200).forEach(number -> arrive(payloads.make(number), 2000));

        Score score = finish.score(START);

        assertThat(score.millisAt(50)).isCloseTo(500, withinPercentage(0.2));
        assertThat(score.millisAt(99)).isCloseTo(990, withinPercentage(0.2));
        assertThat(score.perSecond()).isZero();
    }

    @Test
    void theWarmUpIsLeftOutOfLatency() {
        IntStream.range(0, 100).forEach(number -> arrive(payloads.make(number), 999));
        arriveAfter7Ms(100, 200);

        assertThat(finish.hasAll()).isTrue();
        assertThat(finish.score(START).millisAt(100)).isCloseTo(7, withinPercentage(0.2));
        assertThat(finish.score(START).perSecond()).isEqualTo(100);
    }

    @Test
    void aMessageThatNeverCameIsInfinitelyLate() {
        arriveAfter7Ms(100, 160);

        Score score = finish.score(START);

        assertThat(score.inTimePercent()).isEqualTo(60);
        assertThat(score.millisAt(50)).isCloseTo(7, withinPercentage(0.2));
        assertThat(score.millisAt(61)).isInfinite();
    }

    @Test
    void aRacerThatIsStillSendingTheWarmUpCarriesDataAndHasNoneInTime() {
        IntStream.range(0, 50).forEach(number -> arrive(payloads.make(number), 1500));

        assertThat(cell("Arrived in time")).isEqualTo("0 of 100");
        assertThat(cell("Mbit/s")).isEqualTo("0.04");
        assertThat(cell("p50, ms")).isEqualTo("-");
        assertThat(Race.legend(schedule))
                .contains("1000 ms after the last was due", "carries data and has none in time");
    }

    @Test
    void aMessageThatComesBeforeTheRunEndsIsInTime() {
        IntStream.range(100, 160).forEach(number -> arrive(payloads.make(number), 2999));

        assertThat(cell("Arrived in time")).isEqualTo("60 of 100");
    }

    @Test
    void aWrongByteAnywhereIsAFault() {
        for (int at = 0; at < SIZE; at++) {
            ByteBuf message = payloads.make(150);
            arrive(message.setByte(at, message.getByte(at) ^ 1), 1600);
        }

        assertThat(finish.score(START).faults()).isEqualTo(SIZE);
        assertThat(finish.score(START).arrivals()).isZero();
    }

    @Test
    void aRepeatOrAShortMessageIsAFault() {
        arriveAfter7Ms(100, 101);
        arriveAfter7Ms(100, 101);
        arrive(payloads.make(101).writerIndex(SIZE - 1), 1100);

        assertThat(finish.score(START).faults()).isEqualTo(2);
        assertThat(finish.score(START).arrivals()).isEqualTo(1);
    }

    @Test
    void aScoreSurvivesThePipeBetweenProcesses() throws Exception {
        arriveAfter7Ms(90, 180);
        Score score = finish.score(START);

        assertThat(Score.parse(score.toLine())).isEqualTo(score);
    }

    @Test
    void plotsShowARacerThatDeliveredSomeOrNothing() throws Exception {
        Outcome nothing = new Outcome(Racer.KERNEL, 5, SIZE, finish.score(START), 1);
        arriveAfter7Ms(100, 160);
        List<Outcome> outcomes = List.of(new Outcome(Racer.AERON, 5, SIZE, finish.score(START), 1), nothing);

        for (String svg : List.of(
                Plots.latency(outcomes, "a test"),
                Plots.goodput(outcomes, "a test"),
                LossPlot.draw(outcomes, "a test"))) {
            Document parsed = DocumentBuilderFactory.newInstance()
                    .newDocumentBuilder()
                    .parse(new ByteArrayInputStream(svg.getBytes(UTF_8)));
            assertThat(parsed.getDocumentElement().getTextContent())
                    .contains("Aeron", "Kernel fragmentation", "5% loss");
            assertThat(svg).doesNotContain("NaN", "Infinity");
        }
    }

    @Test
    void aFlagOutOfRangeIsNamedWithItsValue() {
        RaceOptions options = new RaceOptions();
        options.losses = List.of(1.0, 80.0);

        assertThatIllegalArgumentException().isThrownBy(options::check).withMessage("--loss: 80 (expected: 0 to 50)");
    }

    private String cell(String column) {
        Outcome outcome = new Outcome(Racer.TCP_CUBIC, 1, SIZE, finish.score(START), 1);
        return Race.cells(outcome, 0)[Race.COLUMNS.indexOf(column)];
    }

    private void arriveAfter7Ms(int from, int to) {
        IntStream.range(from, to).forEach(number -> arrive(payloads.make(number), 10L * number + 7));
    }

    private void arrive(ByteBuf message, long millis) {
        finish.onMessage(message, START + millis * MILLISECOND);
        message.release();
    }
}
