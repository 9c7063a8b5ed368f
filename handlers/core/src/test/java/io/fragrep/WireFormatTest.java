package io.fragrep;

import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.ParcelDatagram;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.random.RandomGenerator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** The wire format, as recorded bytes. A later release must still read all of these: never change them. */
class WireFormatTest {
    private static final String FORWARD = "fe80000000000000 1111111111111111 fe80000000000000 2222222222222222 ";
    private static final String BACK = "fe80000000000000 2222222222222222 fe80000000000000 1111111111111111 ";
    private static final String FULL = " ffffffffffffffffffffffffffffffff ";
    private static final String EMPTY = " 00000000000000000000000000000000 ";

    private static final String HELLO =
            "60000000 0019 2c 40 " + FORWARD + "fd 01 0000 12345678 01 00 0011 039652d5 12345678 68656c6c6f";
    private static final String HELLO_ACKNOWLEDGED =
            "60000000 002c 3a 40 " + BACK + "c8 00 9c70 12345678" + FULL + "12345679" + EMPTY;
    private static final String LABELLED =
            "60000000 001a 2c 40 " + FORWARD + "fd 0f 0006 12345678 01 02 0012 82c0e862 12345678 0f000000 6869";
    private static final String GAPS = "60000000 0040 3a 40 " + BACK + "c8 00 992e d2345678" + EMPTY
            + "12345678 da800000000000000000000000000000 12345679" + EMPTY;
    private static final String PARCEL_START =
            "60000000 04a8 2c 40 " + FORWARD + "fd 01 0007 12345678 01 01 f514 b9cd01a3 12345678 0000f503 0000 0002";
    private static final String PARCEL_END = "60000000 001f 2c 40 " + FORWARD
            + "fd 01 0004 12345679 01 01 0017 41f6d798 12345678 0000f503 0001 0002 000000";
    private static final String PROBE = "60000000 000c 3a 40 " + FORWARD + "c9 00 6bb6 0034 01 00 00000000";
    private static final String ANSWER = "60000000 0008 3a 40 " + BACK + "c9 01 6bb9 0034 01 00";

    private static final String SECOND_OF_TWO =
            "60000000 0016 2c 40 " + FORWARD + "fd 03 0018 12345678 726573206120667261676d656e74";
    private static final String PARITY =
            "60000000 0020 3a 40 " + FORWARD + "c9 02 b555 12345678 73657306026db83b73533b1d1e157269747920726573746f";

    // Version 2.
    private static final String PROBE_2 = "60000000 0008 3a 40 " + FORWARD + "c9 00 6abe 0030 02 00";
    private static final String ANSWER_2 = "60000000 0008 3a 40 " + BACK + "c9 01 6abd 0030 02 00";
    private static final String REQUEST = "60000000 0010 3a 40 " + FORWARD + "c9 04 14e8 12345678 000186a0 12345678";
    private static final String WAIT = "60000000 0030 3a 40 " + BACK
            + "c9 03 9b6b 12345678 00000000 00000000 7fffffff 7fffffff 00000000 12345678" + EMPTY;
    private static final String HELLO_WITH_CREDIT = "60000000 0044 3a 40 " + BACK
            + "c9 03 b2aa 12345678 7fffffff 00000000 7fffffff 7fffffff 00000000 12345678" + FULL + "12345679" + EMPTY;
    private static final String GOODBYE = "60000000 0008 3a 40 " + BACK + "c9 05 6ce9 00000000";
    private static final String GOODBYE_ANSWER = "60000000 0008 3a 40 " + FORWARD + "c9 06 6ce8 00000000";

    private final FragrepCodec codec = new FragrepCodec(FragrepCodec.builder().settings(), recordedRandomness());
    private final EmbeddedChannel sender = Wiretap.channel(codec);
    private final EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());

    @AfterEach
    void close() {
        sender.finishAndReleaseAll();
        receiver.finishAndReleaseAll();
    }

    @Test
    void aSmallMessageAndItsAcknowledgement() {
        sender.writeAndFlush(new DatagramPacket(Unpooled.copiedBuffer("hello", US_ASCII), SERVER));
        assertSent(sender, HELLO);
        // The same from the format's description and the JDK's CRC32C.
        assertThat(new Forger(0x1111111111111111L, 0x2222222222222222L)
                        .message(0x12345678, 0x12345678, "hello".getBytes(US_ASCII)))
                .isEqualTo(bytes(HELLO));

        Wiretap.feed(receiver, CLIENT, List.of(bytes(HELLO)));
        assertThat(((DatagramPacket) receiver.inboundMessages().element())
                        .content()
                        .toString(US_ASCII))
                .isEqualTo("hello");
        assertSent(receiver, HELLO_ACKNOWLEDGED);
        Wiretap.feed(sender, SERVER, List.of(bytes(HELLO_ACKNOWLEDGED)));
        assertThat(codec.counters().get(FragrepCounter.MESSAGES_ACKNOWLEDGED)).isEqualTo(1);
    }

    @Test
    void aLabelledMessage() {
        sender.writeAndFlush(new ParcelDatagram(Unpooled.copiedBuffer("hi", US_ASCII), SERVER, 7, true));
        assertSent(sender, LABELLED);
        Wiretap.feed(receiver, CLIENT, List.of(bytes(LABELLED)));
        assertThat(((ParcelDatagram) receiver.inboundMessages().element()).parcelId())
                .isEqualTo(7);
    }

    @Test
    void theDraftsExampleIsReportedAsDa80AndTwoFiveAndSevenAreResent() {
        List<byte[]> fragments = Wiretap.datagramsOf(sender, 1, 10_000);
        assertThat(fragments).hasSize(9);
        Wiretap.feed(
                receiver,
                CLIENT,
                List.of(0, 1, 3, 4, 6, 8).stream().map(fragments::get).toList());
        assertSent(receiver, GAPS);

        Wiretap.feed(sender, SERVER, List.of(bytes(GAPS)));
        assertThat(Wiretap.drain(sender).stream()
                        .filter(datagram -> datagram[6] == 44)
                        .map(HexFormat.of()::formatHex)
                        .distinct())
                .containsExactlyElementsOf(List.of(2, 5, 7).stream()
                        .map(fragments::get)
                        .map(HexFormat.of()::formatHex)
                        .toList());
    }

    @Test
    void aParcelOfTwoPackets() {
        sender.writeAndFlush(new DatagramPacket(Unpooled.wrappedBuffer(new byte[62_723]), SERVER));
        List<byte[]> fragments = Wiretap.drain(sender);
        assertThat(fragments).hasSize(54);
        assertThat(hex(fragments.get(0))).isEqualTo(hex(Arrays.copyOf(bytes(PARCEL_START), 1232)));
        assertThat(ByteBuffer.wrap(fragments.get(1)).getLong(40)).isEqualTo(0xfd03_04a1_12345678L);
        assertThat(ByteBuffer.wrap(fragments.get(52)).getLong(40)).isEqualTo(0xfd69_f080_12345678L);
        assertThat(hex(fragments.get(53))).isEqualTo(hex(bytes(PARCEL_END)));
        Wiretap.feed(receiver, CLIENT, fragments);
        assertThat(((DatagramPacket) receiver.inboundMessages().element()).content())
                .isEqualTo(Unpooled.wrappedBuffer(new byte[62_723]));
    }

    @Test
    void aProbeAndItsAnswer() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(PROBE)));
        assertSent(receiver, ANSWER);
    }

    @Test
    void aFragmentAndItsPacketsParity() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(SECOND_OF_TWO), bytes(PARITY)));
        assertThat(((DatagramPacket) receiver.inboundMessages().element())
                        .content()
                        .toString(US_ASCII))
                .isEqualTo("parity restores a fragment");
    }

    @Test
    void aReceiverThatHasLearnedOfVersionTwoGivesCreditAndSaysGoodbye() {
        Wiretap.datagramsOf(sender, 0, 5);
        Wiretap.feed(receiver, CLIENT, List.of(bytes(HELLO), bytes(PROBE_2)));
        assertThat(Wiretap.drain(receiver)).containsExactly(bytes(ANSWER_2), bytes(HELLO_WITH_CREDIT));

        receiver.pipeline().close();
        for (int tick = 0; tick < 2; tick++) {
            receiver.advanceTimeBy(1, NANOSECONDS);
            receiver.runPendingTasks();
        }
        assertThat(Wiretap.drain(receiver)).containsExactly(bytes(HELLO_WITH_CREDIT), bytes(GOODBYE));

        Wiretap.feed(sender, SERVER, List.of(bytes(HELLO_WITH_CREDIT), bytes(GOODBYE)));
        assertSent(sender, GOODBYE_ANSWER);
        Wiretap.feed(receiver, CLIENT, List.of(bytes(GOODBYE_ANSWER)));
        assertThat(receiver.isOpen()).isFalse();
    }

    @Test
    void aSenderThatIsOfferedNothingAsksForItsParcel() {
        Wiretap.datagramsOf(sender, 0, 100_000);

        Wiretap.feed(sender, SERVER, List.of(bytes(WAIT)));

        assertThat(Wiretap.drain(sender))
                .filteredOn(datagram -> datagram[41] != 0)
                .containsExactly(bytes(REQUEST));
    }

    private static void assertSent(EmbeddedChannel channel, String expected) {
        assertThat(Wiretap.drain(channel)).map(WireFormatTest::hex).containsExactly(expected.replace(" ", ""));
    }

    private static byte[] bytes(String hex) {
        return HexFormat.of().parseHex(hex.replace(" ", ""));
    }

    private static String hex(byte[] bytes) {
        return HexFormat.of().formatHex(bytes);
    }

    private static RandomGenerator recordedRandomness() {
        return new RandomGenerator() {
            private long next;

            @Override
            public long nextLong() {
                next += 0x1111111111111111L;
                return next;
            }

            @Override
            public int nextInt() {
                return 0x12345678;
            }
        };
    }
}
