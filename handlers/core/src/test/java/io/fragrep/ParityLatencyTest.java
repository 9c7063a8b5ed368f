package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.LinkCounter;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What parity gains and costs on lossy paths, with the default settings. All times are virtual. */
@Tag("long")
class ParityLatencyTest {
    @ParameterizedTest(name = "{0} bytes every {1} ms, {2} ms away, loss {3} in bursts of {4}")
    @CsvSource({
        "60000, 5, 10, 0, 1, 10.01, 1.08",
        "60000, 5, 10, 0.001, 1, 10.01, 1.11",
        "60000, 5, 10, 0.01, 1, 11, 1.18",
        "60000, 5, 10, 0.05, 1, 11, 1.3",
        "60000, 5, 10, 0.2, 1, 11, 1.7",
        "60000, 5, 10, 0.02, 4, 11, 1.55",
        "1000, 1, 10, 0.05, 1, 18, 1.55",
        "160, 20, 40, 0.05, 1, 70, 3.5",
        "20000, 20, 150, 0.02, 1, 200, 1.25"
    })
    void ninetyNineInAHundredNeedNoRoundTrip(
            int size, double interval, double oneWay, double loss, double burst, double p99, double wire) {
        try (Conversation talk = new Conversation()) {
            talk.link.impair(path(oneWay).loss(loss).burst(burst).build());
            talk.sendEvery(millis(interval), 2400, size);
            talk.assertAllDelivered();
            assertThat(talk.latency(400, 0.99)).isLessThanOrEqualTo(p99);
            assertThat(talk.link.a().counters().bytes(LinkCounter.OFFERED) / (2400.0 * size))
                    .isLessThan(wire);
        }
    }

    @ParameterizedTest
    @CsvSource({"60000, 10, 0.01", "60000, 10, 0.05", "1000, 10, 0.05", "20000, 50, 0.02"})
    void onAFullPathItCostsNextToNoGoodput(int size, double oneWay, double loss) {
        Impairment path = path(oneWay)
                .loss(loss)
                .rate(20_000_000)
                .queue(millis(2 * oneWay))
                .build();
        assertThat(floodedBytes(FragrepCodec.builder(), size, path))
                .isGreaterThan(0.97 * floodedBytes(FragrepCodec.builder().maxParityRatio(0), size, path));
    }

    private static double floodedBytes(FragrepCodec.Builder settings, int size, Impairment path) {
        try (Conversation talk = new Conversation(settings)) {
            talk.link.impair(path);
            talk.flood(size);
            talk.link.runFor(millis(10_000));
            return (double) talk.deliveredBytes;
        }
    }
}
