package io.fragrep.cli;

import static java.util.Map.entry;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.SharedKey;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import picocli.CommandLine.ParseResult;

/**
 * Key, clients and settings files of version 1 mean today what they meant to the release that brought them. The stored
 * files stand for those on users' disks, so never change one.
 */
@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ReleasedFilesTest {
    private static final Path FOLDER = Path.of("src/test/resources/io/fragrep/cli/version-1");

    private static final SharedKey ONE = SharedKey.parse("AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=");
    private static final SharedKey TWO = SharedKey.parse("ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8=");
    private static final SharedKey THREE = SharedKey.parse("4OHi4+Tl5ufo6err7O3u7/Dx8vP09fb3+Pn6+/z9/v8=");
    private static final SharedKey FOUR = SharedKey.parse("QEFCQ0RFRkdISUpLTE1OT1BRUlNUVVZXWFlaW1xdXl8=");

    @ParameterizedTest
    @ValueSource(
            strings = {
                "keygen.key",
                "no-line-end.key",
                "no-padding.key",
                "comments.key",
                "latin-1-comment.key",
                "utf-8-bom-crlf.key",
                "utf-16le-crlf.key",
                "utf-16be-cr.key"
            })
    void aKeyFileGivesItsKey(String name) {
        assertThat(KeyFile.read(FOLDER.resolve(name), warning -> {})).isEqualTo(ONE);
    }

    @ParameterizedTest
    @ValueSource(strings = {"tunnel.clients", "utf-8-bom-crlf.clients", "utf-16le-crlf.clients", "utf-16be-cr.clients"})
    void aTunnelsClientsHaveTheirKeysAndAddresses(String name) {
        String phone = "Zo\u00EB's \"phone\"#2";
        String longest = "0123456789abcdef".repeat(4);

        Clients clients = clients(name, true);

        assertThat(clients.keys).isEqualTo(Map.of("laptop", ONE, phone, TWO, "Laptop", THREE, longest, FOUR));
        assertOwns(clients, "laptop", "10.9.0.2", "192.168.7.0", "192.168.7.127");
        assertOwns(clients, phone, "192.168.7.128", "192.168.7.255", "fd00:9::3");
        assertOwns(clients, "Laptop", "10.9.0.4", "10.9.0.5", "10.9.0.6", "fd00:a::", "fd00:a::ffff:ffff:ffff:ffff");
        assertOwns(clients, longest, "10.9.0.3", "10.9.0.7", "192.168.8.0", "fd00:9::2", "fd00:a:0:1::");
    }

    @Test
    void aRelaysClientsNeedNoAddresses() {
        assertThat(clients("relay.clients", false).keys).isEqualTo(Map.of("near", ONE, "other", TWO));
    }

    @Test
    void aFileMayHaveNoClients() {
        assertThat(clients("empty.clients", true).keys).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(strings = {"tunnel-server.conf", "utf-8-bom-crlf.conf", "utf-16le-crlf.conf", "utf-16be-cr.conf"})
    void theSettingsOfATunnelsServer(String name) {
        assertThat(settings(name, "tunnel"))
                .containsOnly(
                        entry("--listen", new HostPort("", 7000, false)),
                        entry("--address", List.of("10.9.0.1/24", "fd00:9::1/64", "10.8.0.1/24")),
                        entry("--clients", FOLDER.resolve("tunnel.clients")),
                        entry("--device", "tun7"),
                        entry("--mtu", 1400),
                        entry("--queue-target", 40),
                        entry("--soft-errors", 16),
                        entry("--rate", new BitRate(2_500_000)),
                        entry("--max-wait", 0),
                        entry("--status", 0.5),
                        entry("--json", true),
                        entry("--metrics", new HostPort("127.0.0.1", 9100, true)));
    }

    @Test
    void theSettingsOfATunnelsClient() {
        assertThat(settings("tunnel-client.conf", "tunnel"))
                .containsOnly(
                        entry("--peer", new HostPort("example.net", 7000, false)),
                        entry("--address", List.of("10.9.0.2/24", "fd00:9::2/64")),
                        entry("--key-file", FOLDER.resolve("keys/my link#1.key")),
                        entry("--rate", new BitRate(500_000)),
                        entry("--json", false));
    }

    @Test
    void theSettingsOfARelaysNearEnd() {
        assertThat(settings("relay-near.conf", "relay"))
                .containsOnly(
                        entry("--listen", new HostPort("127.0.0.1", 5300, true)),
                        entry("--peer", new HostPort("2001:db8::2", 7000, false)),
                        entry("--key-file", FOLDER.resolve("keygen.key")),
                        entry("--rate", new BitRate(20_000_000)),
                        entry("--max-wait", 250),
                        entry("--status", 0.0),
                        entry("--json", true),
                        entry("--metrics", new HostPort("::1", 9100, false)));
    }

    @Test
    void theSettingsOfARelaysFarEnd() {
        assertThat(settings("relay-far.conf", "relay"))
                .containsOnly(
                        entry("--listen", new HostPort("192.0.2.2", 7000, false)),
                        entry("--to", new HostPort("127.0.0.1", 53, false)),
                        entry("--clients", FOLDER.resolve("relay.clients")),
                        entry("--allow", List.of("198.51.100.0/24", "2001:db8::1", "example.net")),
                        entry("--idle", 2.5),
                        entry("--max-sessions", 64),
                        entry("--max-queue-delay", 1000),
                        entry("--rate", new BitRate(1_000_000_000)));
    }

    @Test
    void anAbsolutePathIsNotTakenFromTheFolderOfTheSettings() {
        assertThat(settings("absolute-path.conf", "relay"))
                .containsOnly(entry("--key-file", Path.of("/etc/fragrep/link.key")));
    }

    @Test
    void theCommandLineReplacesAValueOrAWholeList() {
        assertThat(settings("tunnel-server.conf", "tunnel", "--mtu", "9000", "--address", "10.7.0.1/24"))
                .contains(entry("--mtu", 9000), entry("--address", List.of("10.7.0.1/24")), entry("--device", "tun7"));
    }

    /**
     * A range is checked once all files are read, and before any socket is opened, so a bad value ends the run there.
     * The command line leaves only loopback addresses, in case that order ever changes.
     */
    @ParameterizedTest
    @CsvSource({
        "tunnel-server.conf, tunnel --listen 0 --metrics 0, --queue-target",
        "tunnel-client.conf, tunnel --peer 9, --queue-target",
        "relay-near.conf, relay --listen 0 --peer 9 --metrics 0, --idle",
        "relay-far.conf, relay --listen 0 --to 9 --allow 127.0.0.1, --idle"
    })
    void theAppOpensItsSettingsAndTheFilesThatTheyName(String name, String command, String flag) {
        String line = command + " " + flag + " 0 --config " + FOLDER.resolve(name);

        Invocation run = Invocation.of((Object[]) line.split(" ", -1));

        // Git does not keep a file private.
        assertThat(run.err().lines().filter(said -> !said.contains("other users can read")))
                .singleElement()
                .asString()
                .startsWith("fragrep: " + flag + " must be from");
    }

    private static Clients clients(String name, boolean needsAddresses) {
        return new ClientsWatch(FOLDER.resolve(name), needsAddresses, warning -> {}).clients();
    }

    private static void assertOwns(Clients clients, String name, String... addresses) {
        for (String address : addresses) {
            assertThat(clients.owners.find(Prefix.parse(address))).as(address).isEqualTo(name);
        }
    }

    /** Returns the value of each flag that the file or the command line sets. */
    private static Map<String, Object> settings(String name, String... commandLine) {
        ParseResult merged = SettingsFile.merge(
                FragrepCommand.commandLine().parseArgs(commandLine),
                TextFile.read(SettingsFile.FLAG, FOLDER.resolve(name)));
        Map<String, Object> values = new HashMap<>();
        merged.subcommand().matchedOptions().forEach(option -> values.put(option.longestName(), option.getValue()));
        return values;
    }
}
