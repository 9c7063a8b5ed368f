package io.fragrep;

import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static io.fragrep.Wiretap.drain;
import static io.fragrep.Wiretap.feed;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.io.IOException;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The codec talks to somebody else's Noise: the Python library dissononce. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class NoisePeerTest {
    private static final String PYTHON = "/usr/bin/python3";
    private static final HexFormat HEX = HexFormat.of();

    private final EmbeddedChannel codec = Wiretap.channel(Keys.keyed().build());
    private Process peer;

    @BeforeAll
    static void needsTheLibrary() throws InterruptedException {
        assumeTrue("true".equals(System.getenv("CI")) || hasLibrary(), "needs python3-dissononce");
    }

    @AfterEach
    void close() {
        peer.destroy();
        codec.finishAndReleaseAll();
    }

    @Test
    void itAnswersTheLibrarysHandshakeAndItsProbe() throws IOException {
        start("initiator");

        feed(codec, CLIENT, List.of(read()));
        write(drain(codec).get(0));
        // ICMPv6 to the token 7, and a probe of 48 octets for version 2.
        write(HEX.parseHex("20000000" + "0000000000000007" + "c900" + "3784" + "00300200"));
        feed(codec, CLIENT, List.of(read()));
        write(drain(codec).get(0));

        // A reply from that token, and the answer.
        assertThat(HEX.formatHex(read())).isEqualTo("a0000000" + "0000000000000007" + "c901" + "3783" + "00300200");
    }

    @Test
    void theLibraryAnswersItsHandshakeAndReadsItsMessage() throws IOException {
        start("responder");

        codec.writeAndFlush(new DatagramPacket(Unpooled.copiedBuffer("attack at dawn", US_ASCII), SERVER));
        write(drain(codec).get(0));
        feed(codec, SERVER, List.of(read()));
        write(drain(codec).get(0));

        assertThat(HEX.formatHex(read())).contains(HEX.formatHex("attack at dawn".getBytes(US_ASCII)));
    }

    private void start(String role) throws IOException {
        peer = new ProcessBuilder(PYTHON, "src/test/python/noise_peer.py", role, Keys.KEY.toBase64())
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
    }

    private byte[] read() throws IOException {
        return HEX.parseHex(peer.inputReader(US_ASCII).readLine());
    }

    private void write(byte[] datagram) throws IOException {
        peer.outputWriter(US_ASCII).append(HEX.formatHex(datagram)).append('\n').flush();
    }

    private static boolean hasLibrary() throws InterruptedException {
        try {
            return new ProcessBuilder(PYTHON, "-c", "import dissononce").start().waitFor() == 0;
        } catch (IOException noPython) {
            return false;
        }
    }
}
