package io.fragrep.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A command that wrongly starts would run for ever, hence the limit. */
@Timeout(value = 30, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class CommandErrorsTest {
    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            dmeo                                                    | 'dmeo'
            demo --colour                                           | Unknown option: '--colour'
            demo --loss lots                                        | 'lots'
            demo --loss 100                                         | --loss must be from 0 to 99, not 100
            demo --loss NaN                                         | not NaN
            demo --delay -1                                         | --delay must be from 0 to 2000, not -1
            demo --size 0                                           | --size must be from 1 to 16777216, not 0
            tunnel --listen 0                                       | a server needs a key
            tunnel --peer 9                                         | a client needs a key
            tunnel                                                  | give --listen for a server
            tunnel --listen 0 --peer 9                              | such as --address
            tunel                                                   | did you mean tunnel?
            tunnel --lisen 7000                                     | did you mean --listen?
            tunnel -peer=9                                          | did you mean --peer?
            tunnel --keyfile k                                      | did you mean --key-file?
            tunnel --mtu 1,400                                      | did you mean 1400?
            tunnel --status 0,5                                     | did you mean 0.5?
            tunnel --max-wait 500ms                                 | did you mean 500?
            tunnel --rate 20MB                                      | is not a rate
            tunnel --peer 9 --clients c                             | --clients is for a server
            perf                                                    | either --listen
            relay --listen 0 --peer :9                              | must name one host
            relay --to 9                                            | give --listen
            tunnel --listen ::1:7000 --peer 9 --address 10.9.0.1/24 | '::1:7000' is not HOST:PORT
            tunnel --listen 0 --peer 9 --address 10.9.0.1           | 10.9.0.1
            tunnel --listen 0 --peer 9 --address ::2/64 --mtu 1000  | at least 1280, not 1000
            tunnel --listen 0 --peer 9 --address ::2/64 --mtu 65536 | not 65536
            tunnel --listen 0 --peer 9 --address ::2/64 --device a/b| 'a/b'
            tunnel --listen 0 --peer [::1]:9 --address ::2/64       | both must be IPv4 or both IPv6
            tunnel --listen 9 --peer 9 --address ::2/64             | own --listen
            relay --listen 0                                        | either --peer
            relay --listen 0 --peer 9 --to 9                        | either --peer
            relay --listen 0 --to 9                                 | needs --allow
            relay --listen 0 --to 9 --allow 127.0.0.0/33            | '127.0.0.0/33'
            relay --listen 0 --to 9 --allow 127.1                   | '127.1' is not an IPv4 address
            relay --listen 0 --peer 0                               | the port of --peer
            relay --listen 0 --peer 0.0.0.0:9                       | must name one host
            relay --listen 70000 --peer 9                           | above 65535
            relay --listen [zz]:0 --peer 9                          | 'zz' is not an IPv6 address
            relay --listen 9 --peer 9                               | own --listen
            relay --listen 0 --peer 9 --max-sessions 0              | --max-sessions must be from 1
            relay --listen 0 --peer 9 --status -1                   | --status must be from
            """)
    void badUsageGetsOneLineThatNamesTheCause(String command, String text) {
        Invocation.of((Object[]) command.split(" ", -1)).assertFailedWith(2, text);
    }

    @Test
    void aPortInUseIsNamed() throws IOException {
        try (DatagramSocket taken = new DatagramSocket(new InetSocketAddress("127.0.0.1", 0))) {
            int port = taken.getLocalPort();

            Invocation.of("relay", "--listen", port, "--peer", 9)
                    .assertFailedWith(1, "cannot listen on 127.0.0.1:" + port + ": Address already in use");
        }
    }

    @Test
    void aMetricsPortInUseIsNamed() throws IOException {
        try (ServerSocket taken = new ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))) {
            int port = taken.getLocalPort();

            Invocation.of("relay", "--listen", 0, "--peer", 9, "--metrics", port)
                    .assertFailedWith(1, "cannot serve metrics on 127.0.0.1:" + port);
        }
    }

    @Test
    void anArgumentCannotBreakTheLine() {
        Invocation.of("demo", "--file", "two\nlines").assertFailedWith(1, "two?lines");
    }

    @ParameterizedTest
    @ValueSource(strings = {"demo", "tunnel", "relay", "perf"})
    void helpHasAnExample(String command) {
        Invocation help = Invocation.of(command, "--help");

        assertThat(help.status()).isZero();
        assertThat(help.out()).contains("Example", "fragrep " + command + " --");
        assertThat(Invocation.of("help", command)).isEqualTo(help);
    }
}
