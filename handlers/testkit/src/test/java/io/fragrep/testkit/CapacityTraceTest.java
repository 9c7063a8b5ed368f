package io.fragrep.testkit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class CapacityTraceTest {
    private static void assertIsTwoTwoFive(CapacityTrace trace) {
        assertThat(LongStream.range(0, 7).map(chance -> trace.timeOf(chance) / 1_000_000))
                .containsExactly(2L, 2L, 5L, 7L, 7L, 10L, 12L);
        assertThat(trace).hasToString("3 packets in PT0.005S");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "2\n2\n5\n",
                "2\n2\n5",
                "2\r\n2\r\n5\r\n",
                "2\r2\r5",
                "\n2\n\n \n2\n5\n\n",
                "\uFEFF2\n2\n5",
                " 2\t\n02 \n5"
            })
    void theLayoutMakesNoDifference(String text) {
        assertIsTwoTwoFive(CapacityTrace.parse(text));
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
    void aByteOrderMarkPicksTheEncoding(String encoding, @TempDir Path folder) throws IOException {
        Path file = Files.writeString(folder.resolve("trace"), "\uFEFF2\r\n\r\n2\r\n5\r\n", Charset.forName(encoding));
        assertIsTwoTwoFive(CapacityTrace.read(file));
    }

    @ParameterizedTest
    @ValueSource(strings = {"x", "-8", "8.5", "8 9", "1,000", "6", "1000000000", "99999999999999999999"})
    void aBadLineIsQuotedWithItsNumberAndBlankLinesCount(String line) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> CapacityTrace.parse("\uFEFF7\r\n\r\n" + line + "\r\n9"))
                .withMessage(
                        "line 3: \"" + line + "\" (expected: whole milliseconds since the start, from 7 to 999999999)");
    }

    @Test
    void anErrorNamesTheFileAndCutsALongLine(@TempDir Path folder) throws IOException {
        Path file = Files.writeString(folder.resolve("trace"), "1\n" + "x".repeat(1000));
        assertThatIllegalArgumentException()
                .isThrownBy(() -> CapacityTrace.read(file))
                .withMessageStartingWith(file + ", line 2: \"" + "x".repeat(40) + "\" ");
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "\n", "0"})
    void aTraceMustTakeSomeTime(String text, @TempDir Path folder) throws IOException {
        Path file = Files.writeString(folder.resolve("trace"), text);
        assertThatIllegalArgumentException()
                .isThrownBy(() -> CapacityTrace.read(file))
                .withMessageEndingWith("line 1: the trace ends before any time above 0");
    }

    /** The chances are at 0, 2, 5, then 5, 7, 10, then 10, 12 and 15 ms. */
    @ParameterizedTest
    @CsvSource({"0, 0", "1, 1", "2000000, 1", "2000001, 2", "5000000, 2", "5000001, 4", "10000000, 5", "10000001, 7"})
    void findsTheFirstChanceInAnyRepeat(long nanos, long chance) {
        assertThat(CapacityTrace.parse("0\n2\n5").firstChanceFrom(nanos)).isEqualTo(chance);
    }
}
