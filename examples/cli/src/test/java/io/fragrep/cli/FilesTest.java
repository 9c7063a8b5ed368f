package io.fragrep.cli;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.SharedKey;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.condition.DisabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import picocli.CommandLine.ParseResult;

/** Key, clients and settings files. What passes here must open in every later release. */
@Timeout(value = 30, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class FilesTest {
    static final String ONE = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";
    static final String TWO = "ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8=";
    static final String CLIENTS = """
            # Who may dial in.
            [laptop]
            key = %s
            allow = 10.9.0.2, 192.168.7.0/24   # and its network

            [Zo\u00EB's "phone"]
            Key=%s
            allow = 192.168.7.128/25
            allow = fd00:9::3
            """.formatted(ONE, TWO);

    private final List<String> said = new ArrayList<>();

    @TempDir
    Path folder;

    @Test
    void keygenPrintsANewKeyAndNothingElse() {
        Invocation first = Invocation.of("keygen");

        assertThat(first.out())
                .matches("[A-Za-z0-9+/]{43}=\\R")
                .isNotEqualTo(Invocation.of("keygen").out());
        assertThat(first.err()).isEmpty();
    }

    @Test
    void anyEditorsFileOpens() {
        for (Charset charset : List.of(UTF_8, UTF_16LE, UTF_16BE)) {
            for (String end : List.of("\n", "\r\n", "\r")) {
                TextFile key = TextFile.parse(
                        folder,
                        ("\uFEFF\n# mine\n \t" + ONE + " \n\n")
                                .replace("\n", end)
                                .getBytes(charset));
                TextFile clients = TextFile.parse(
                        folder, ("\uFEFF" + CLIENTS).replace("\n", end).getBytes(charset));

                assertThat(KeyFile.parse(key)).isEqualTo(SharedKey.parse(ONE));
                assertThat(Clients.parse(clients, true).keys).containsOnlyKeys("laptop", "Zo\u00EB's \"phone\"");
            }
        }
    }

    @Test
    void anotherEncodingIsAnErrorInANameAndNotInAComment() {
        byte[] bytes = ("# Zo\u00EB\n" + CLIENTS).getBytes(ISO_8859_1);

        assertThatThrownBy(() -> TextFile.parse(folder, bytes))
                .hasMessageContaining("line 7: this is not text in UTF-8");
    }

    @Test
    @DisabledOnOs(OS.WINDOWS)
    void aKeyThatOthersCanReadGetsAWarning() throws IOException {
        Path file = Files.writeString(folder.resolve("key"), ONE);

        for (String mode : List.of("rw-------", "r--------", "rw-r-----", "rw----r--")) {
            KeyFile.read(Files.setPosixFilePermissions(file, PosixFilePermissions.fromString(mode)), said::add);
        }

        assertThat(said).hasSize(2).allMatch(line -> line.contains("chmod 600 " + file));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            ~                 | holds no key
            c2VjcmV0c2VjcmV0  | line 1: the key is too short
            ~secret!secret    | line 2: the key is not Base64
            ONE~TWO           | line 2: a key file holds only one key
            """)
    void aBadKeyFileNamesItsLineAndQuotesNothing(String text, String error) throws IOException {
        Invocation run = Invocation.of("relay", "--listen", 0, "--to", 9, "--key-file", write("key", text));

        run.assertFailedWith(2, error);
        assertThat(run.err()).doesNotContain("c2Vj", "secret", "AAEC", "ICEi");
    }

    @Test
    void aKeyInThePlaceOfItsFileIsNotRepeated() {
        Invocation run = Invocation.of("relay", "--listen", 0, "--to", 9, "--key-file", ONE);

        run.assertFailedWith(2, "the name of a file");
        assertThat(run.err()).doesNotContain("AAEC");
    }

    @Test
    void theLongestPrefixOwnsAnAddress() {
        PrefixMap<String> owners = Clients.parse(TextFile.parse(folder, CLIENTS.getBytes(UTF_8)), true).owners;

        assertThat(owners.find(Prefix.parse("192.168.7.127"))).isEqualTo("laptop");
        assertThat(owners.find(Prefix.parse("192.168.7.128"))).startsWith("Zo");
        assertThat(owners.find(Prefix.parse("fd00:9::3"))).startsWith("Zo");
        assertThat(owners.find(Prefix.parse("10.9.0.3"))).isNull();
        assertThat(owners.find(Prefix.parse("a09:2::")))
                .as("10.9.0.2's bits in IPv6")
                .isNull();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            key = ONE                                          | line 1: expected a client's name first
            [a~key = ONE                                       | line 1: expected a client's name of
            [a]~allow = 10.0.0.1~[b]                           | line 1: a has no line: key
            [a]~key = ONE                                      | line 1: a has no line with its inner addresses
            [a]~ONE                                            | line 2: expected a line of the form
            [a]~key = ONE~key = TWO                            | line 3: a already has a key
            [a]~key = ONE~alow = 10.0.0.1                      | line 3: a client has 'key' and 'allow', and no 'alow'
            [a]~key = ONE~allow = TWO                          | line 3: allow: not an address
            [a]~key = ONE~allow = 10.0.0.1/33                  | line 3: allow: the prefix length of 10.0.0.1 must
            [a]~key = ONE~allow = 10.9.0.2/24                  | line 3: write 10.9.0.2 for one address, or 10.9.0.0/24
            [a]~key = ONE~allow = ::1~[a]                      | line 4: there is already a client named a
            [a]~key = ONE~allow = ::1~[b]~key = ONE            | line 5: a has the same key
            [a]~key = ONE~allow = ::1~[b]~key = TWO~allow = ::1| line 6: ::1 is already a's
            """)
    void aBadClientsFileNamesItsLineAndQuotesNoKey(String text, String error) throws IOException {
        Invocation run =
                Invocation.of("tunnel", "--listen", 0, "--address", "10.9.0.1/24", "--clients", write("c", text));

        run.assertFailedWith(2, error);
        assertThat(run.err()).doesNotContain("AAEC", "ICEi");
    }

    @Test
    void changesToTheClientsApplyOnceTheyHaveSettledAndAnErrorChangesNothing() throws IOException {
        ClientsWatch watch = new ClientsWatch(write("c", "[a]~key = ONE~[b]~key = TWO"), false, said::add);

        write("c", "");
        watch.check();
        write("c", "[a]~key = TWO~[c]~key = ONE");
        watch.check();
        assertThat(watch.ring.names()).containsOnly("a", "b");
        watch.check();
        assertThat(watch.ring.names()).containsOnly("a", "c");

        Path file = write("c", "[a]");
        for (int i = 0; i < 8; i++) {
            watch.check();
            if (i == 4) {
                Files.delete(file);
            }
        }
        assertThat(watch.ring.names()).containsOnly("a", "c");
        assertThat(said)
                .filteredOn(line -> line.endsWith("the clients stay as they were"))
                .hasSize(2);
    }

    @Test
    void settingsAreFlagsAndTheCommandLineWins() throws IOException {
        Path file = write(
                "s",
                "listen = :7000~mtu=1400~--json = true~address = 10.9.0.1/24 , fd00::1/64~address = 10.8.0.1/24~key-file = \"my key\"");

        ParseResult merged = SettingsFile.merge(
                        FragrepCommand.commandLine().parseArgs("tunnel", "--mtu", "9000"), TextFile.read("", file))
                .subcommand();

        assertThat(merged.<Integer>matchedOptionValue("--mtu", 0)).isEqualTo(9000);
        assertThat(merged.<Boolean>matchedOptionValue("--json", false)).isTrue();
        assertThat(merged.<List<String>>matchedOptionValue("--address", List.of()))
                .containsExactly("10.9.0.1/24", "fd00::1/64", "10.8.0.1/24");
        assertThat(merged.<Object>matchedOptionValue("--key-file", "")).isEqualTo(folder.resolve("my key"));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            mut = 1400             | line 4: fragrep tunnel has no setting 'mut'; did you mean mtu?
            mtu = 1,400            | line 4: Invalid value for option '--mtu': '1,400' is not a whole number; did you mean 1400?
            mtu 1400               | line 4: expected a line of the form: name = value
            mtu =                  | line 4: mtu has no value
            ~mtu = 70000           | line 5: --mtu:
            max-wait = -1          | line 4: --max-wait must be from 0 to 60000
            address = 10.9.1.1     | line 4: --address: '10.9.1.1'
            peer = 8               | line 4: peer is already set in line 2
            config = other         | line 4: fragrep tunnel has no setting 'config'
            """)
    void aBadSettingNamesItsLine(String text, String error) throws IOException {
        Path file = write("s", "listen = 0~peer = 9~address = 10.9.0.1/24~" + text);

        Invocation.of("tunnel", "--config", file).assertFailedWith(2, file + ", " + error);
    }

    /** A tilde is a line's end. */
    private Path write(String name, String text) throws IOException {
        Path file = Files.writeString(
                folder.resolve(name),
                text.replace("~", "\n").replace("ONE", ONE).replace("TWO", TWO));
        return OS.WINDOWS.isCurrentOs()
                ? file
                : Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-------"));
    }
}
