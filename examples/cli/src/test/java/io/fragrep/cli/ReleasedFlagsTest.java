package io.fragrep.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.SoftAssertions.assertSoftly;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import picocli.CommandLine.ParseResult;

/** A script that was written for any release still gets past today's parser. No command is run. */
class ReleasedFlagsTest {
    private static final Path FLAGS = Path.of("src/test/resources/io/fragrep/cli/flags");

    static List<String> releases() throws IOException {
        return Files.readAllLines(Path.of("../../.ci/release")).stream()
                .map(commit -> commit.substring(0, 7))
                .toList();
    }

    @ParameterizedTest
    @MethodSource("releases")
    void everyCommandAndFlagIsStillAccepted(String release) throws IOException {
        List<String> lines = Files.readAllLines(FLAGS.resolve(release + ".txt")).stream()
                .filter(line -> !line.isBlank() && !line.startsWith("#"))
                .toList();

        assertThat(lines).isNotEmpty();
        assertSoftly(softly -> lines.forEach(
                line -> softly.assertThatCode(() -> parse(line)).as(line).doesNotThrowAnyException()));
    }

    private static void parse(String line) {
        // Once it has seen a request for help, picocli lists what it does not know and throws nothing.
        ParseResult parsed = FragrepCommand.commandLine().parseArgs(line.split(" ", -1));
        for (ParseResult level = parsed; level != null; level = level.subcommand()) {
            assertThat(level.unmatched()).isEmpty();
        }
    }
}
