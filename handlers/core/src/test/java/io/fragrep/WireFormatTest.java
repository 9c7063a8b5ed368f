package io.fragrep;

import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.MICROSECONDS;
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

/**
 * The wire format, as recorded bytes. A later release must still read all of these: never change them. Version 2's
 * fragments are those of version 1 with another first word.
 */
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

    // Version 2. A report is a line each of receipt, credit and pairs.
    private static final String PROBE_2 = "60000000 0008 3a 40 " + FORWARD + "c9 00 6abe 0030 02 00";
    private static final String ANSWER_2 = "60000000 0008 3a 40 " + BACK + "c9 01 6abd 0030 02 00";
    private static final String REQUEST = "60000000 0010 3a 40 " + FORWARD + "c9 04 14e8 12345678 000186a0 12345678";
    private static final String WAIT = "60000000 0032 3a 40 " + BACK + "c9 03 9b69"
            + " ffffffff 00000000 00000000 0000 0000"
            + " 12345678 00000000 00000000 7fffffff 7fffffff 00000000"
            + " 12345678 00 00";
    private static final String HELLO_ACKNOWLEDGED_2 = "60000000 0034 3a 40 " + BACK + "c9 03 1968"
            + " 00000000 00000001 00000000 0000 0000"
            + " 12345678 7fffffff 00000000 7fffffff 7fffffff 00000000"
            + " 12345678 00 ff 01 00";
    private static final String HELD = "60000000 0034 3a 40 " + BACK + "c9 03 04e2"
            + " 00000002 00000003 00001450 0032 0000"
            + " 12345678 7fffffff 00000000 7fffffff 7fffffff 00000000"
            + " 12345678 00 ff 01 00";
    private static final String REBUILT = "60000000 0034 3a 40 " + BACK + "c9 03 1964"
            + " 00000002 00000002 00000000 0000 0001"
            + " 12345678 7fffffff 00000000 7fffffff 7fffffff 00000000"
            + " 12345678 00 ff 01 00";
    private static final String GAPS_2 = "60000000 003c 3a 40 " + BACK + "c9 03 bac9"
            + " 00000008 00000006 00000000 0000 0003"
            + " d2345678 7fffffff 00000000 7fffffff 7fffffff 00000000"
            + " d2345678 00 00 8080808004 02 da80 01 00";
    private static final String KEPT =
            "60500001 0017 2c 40 " + FORWARD + "fd 01 0000 12345679 0100000fa4568ce11234567874776f";
    private static final String ROW_0 =
            "60400003 0020 fe 40 " + FORWARD + "12345678 03 01 00 e7 010000116490c7d3123456786f7178656500000000000000";
    private static final String ROW_1 =
            "60400004 0020 fe 40 " + FORWARD + "12345678 03 01 01 e6 530000736859c64effbad73097a1a4989800000000000000";
    private static final String GOODBYE = "60000000 0008 3a 40 " + BACK + "c9 05 6ce9 00000000";
    private static final String GOODBYE_ANSWER = "60000000 0008 3a 40 " + FORWARD + "c9 06 6ce8 00000000";

    // Version 3.
    private static final String OPEN = "60000000 0008 3a 40 " + FORWARD + "c9 00 69bd 0030 03 01";
    private static final String IS_OPEN = "60000000 0008 3a 40 " + BACK + "c9 01 69bc 0030 03 01";
    private static final String PING = "60000000 0008 3a 40 " + FORWARD + "c9 00 69be 0030 03 00";
    private static final String IS_UNKNOWN = "60000000 0008 3a 40 " + BACK + "c9 01 69b7 0030 03 06";
    private static final String CLOSE = "60000000 0008 3a 40 " + FORWARD + "c9 00 69bc 0030 03 02";
    private static final String IS_CLOSED = "60000000 0008 3a 40 " + BACK + "c9 01 69bb 0030 03 02";
    private static final String NO_SUCH_CONNECTION = "60000000 000c 3a 40 " + BACK + "c9 07 6bdd 00000006 01000000";
    private static final String TOO_LARGE = "60000000 000c 3a 40 " + BACK + "c9 07 6cd8 00000007 00000004";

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
        assertSent(sender, numbered("60400000", HELLO));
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
        assertSent(sender, numbered("60400000", LABELLED));
        Wiretap.feed(receiver, CLIENT, List.of(bytes(LABELLED)));
        assertThat(((ParcelDatagram) receiver.inboundMessages().element()).parcelId())
                .isEqualTo(7);
    }

    @Test
    void theDraftsExampleIsReportedAsDa80AndTwoFiveAndSevenAreResent() {
        List<byte[]> fragments = Wiretap.datagramsOf(sender, 1, 10_000);
        assertThat(fragments).hasSize(9);
        Wiretap.feed(receiver, CLIENT, inVersionOne(pick(fragments, 0, 1, 3, 4, 6, 8)));
        assertSent(receiver, GAPS);

        Wiretap.feed(sender, SERVER, List.of(bytes(GAPS)));
        assertResent(pick(fragments, 2, 5, 7));
    }

    @Test
    void theDraftsExampleInVersionTwo() {
        List<byte[]> fragments = Wiretap.datagramsOf(sender, 1, 10_000);
        Wiretap.feed(receiver, CLIENT, pick(fragments, 0, 1, 3, 4, 6, 8));
        assertSent(receiver, GAPS_2);

        Wiretap.feed(sender, SERVER, List.of(bytes(GAPS_2)));
        assertResent(pick(fragments, 2, 5, 7));
    }

    @Test
    void aParcelOfTwoPackets() {
        sender.writeAndFlush(new DatagramPacket(Unpooled.wrappedBuffer(new byte[62_723]), SERVER));
        List<byte[]> fragments = Wiretap.drain(sender);
        assertThat(fragments).hasSize(54);
        assertThat(hex(fragments.get(0)))
                .isEqualTo(hex(Arrays.copyOf(bytes(numbered("60400000", PARCEL_START)), 1232)));
        assertThat(ByteBuffer.wrap(fragments.get(1)).getLong(40)).isEqualTo(0xfd03_04a1_12345678L);
        assertThat(ByteBuffer.wrap(fragments.get(52)).getLong(40)).isEqualTo(0xfd69_f080_12345678L);
        assertThat(hex(fragments.get(53))).isEqualTo(hex(bytes(numbered("60400035", PARCEL_END))));
        Wiretap.feed(receiver, CLIENT, inVersionOne(fragments));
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
    void oneOfThreeMessagesAndTwoRowsOfTheirGroup() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(KEPT), bytes(ROW_0), bytes(ROW_1)));
        assertThat(receiver.inboundMessages())
                .map(message -> ((DatagramPacket) message).content().toString(US_ASCII))
                .containsExactly("two", "one", "three");
    }

    @Test
    void parityIsNumberedAndTheReceiptShowsTheLossThatItHides() {
        Wiretap.feed(
                receiver,
                CLIENT,
                List.of(bytes(numbered("60400001", SECOND_OF_TWO)), bytes(numbered("60400002", PARITY))));
        assertThat(receiver.inboundMessages()).hasSize(1);
        assertSent(receiver, REBUILT);
    }

    @Test
    void aProbeOfVersionTwoDoesNotChangeAFlowsReports() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(HELLO), bytes(PROBE_2)));
        assertSent(receiver, ANSWER_2, HELLO_ACKNOWLEDGED);
    }

    @Test
    void aReceiptSaysWhenTheNewestArrivedAndHowLongItWasHeld() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("60400000", HELLO))));
        assertSent(receiver, HELLO_ACKNOWLEDGED_2);
        passMicros(5000);
        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("60400001", HELLO))));
        assertThat(Wiretap.drain(receiver)).hasSize(1);

        passMicros(200);
        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("60400002", HELLO))));
        assertSent(receiver);
        passMicros(800);
        assertSent(receiver, HELD);
    }

    @Test
    void aReportIntervalOfNineteenIsEightMilliseconds() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("64c00000", HELLO))));
        assertSent(receiver, HELLO_ACKNOWLEDGED_2);

        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("64c00001", HELLO))));
        passMicros(7999);
        assertSent(receiver);
        passMicros(1);
        assertThat(Wiretap.drain(receiver)).hasSize(1);
    }

    @Test
    void aGoodbyeDrawsARetryUntilAllIsConfirmedAndThenItsAnswer() {
        sender.writeAndFlush(new DatagramPacket(Unpooled.copiedBuffer("hello", US_ASCII), SERVER));
        Wiretap.feed(receiver, CLIENT, Wiretap.drain(sender));
        assertSent(receiver, HELLO_ACKNOWLEDGED_2);

        receiver.pipeline().close();
        for (int tick = 0; tick < 2; tick++) {
            receiver.advanceTimeBy(1, NANOSECONDS);
            receiver.runPendingTasks();
        }
        // The 65 bytes that came pay for the report and the goodbye, but not for the report again.
        assertSent(receiver, GOODBYE);

        Wiretap.feed(sender, SERVER, List.of(bytes(GOODBYE)));
        assertSent(sender, numbered("60400001", HELLO));
        Wiretap.feed(sender, SERVER, List.of(bytes(HELLO_ACKNOWLEDGED_2), bytes(GOODBYE)));
        assertThat(codec.counters().get(FragrepCounter.MESSAGES_ACKNOWLEDGED)).isEqualTo(1);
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

    @Test
    void aPingOpensAConnectionAsksAboutItAndClosesIt() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(PING)));
        assertSent(receiver, IS_UNKNOWN);

        Wiretap.feed(receiver, CLIENT, List.of(bytes(OPEN)));
        // Beside the answer goes a ping of the receiver's own, with the connection's id and a random token.
        assertThat(Wiretap.drain(receiver)).hasSize(2).contains(bytes(IS_OPEN));
        Wiretap.feed(receiver, CLIENT, List.of(bytes(PING)));
        assertSent(receiver, IS_OPEN);

        Wiretap.feed(receiver, CLIENT, List.of(bytes(CLOSE)));
        assertSent(receiver, IS_CLOSED);
    }

    @Test
    void aReplyHasTheConnectionsIdAndIsBound() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("60400000", HELLO))));
        Wiretap.drain(receiver);

        receiver.writeAndFlush(new DatagramPacket(Unpooled.copiedBuffer("hi", US_ASCII), CLIENT));

        assertThat(hex(Wiretap.drain(receiver).get(0)))
                .startsWith("6060000000162c40" + "fe800000000000001111111111111111");
    }

    @Test
    void aBoundFragmentOfAnUnknownConnectionIsRefused() {
        Wiretap.feed(receiver, CLIENT, List.of(bytes(numbered("60600000", HELLO))));

        assertSent(receiver, NO_SUCH_CONNECTION);
        assertThat(receiver.inboundMessages()).isEmpty();
    }

    @Test
    void aRefusalGivesTheReceiversLimit() {
        EmbeddedChannel strict =
                Wiretap.channel(FragrepCodec.builder().maxMessageSize(4).build());
        sender.writeAndFlush(new DatagramPacket(Unpooled.copiedBuffer("hello", US_ASCII), SERVER));

        Wiretap.feed(strict, CLIENT, Wiretap.drain(sender));
        Wiretap.feed(sender, SERVER, List.of(bytes(TOO_LARGE)));

        assertThat(Wiretap.drain(strict)).contains(bytes(TOO_LARGE));
        assertThat(codec.counters().get(FragrepCounter.MESSAGES_GIVEN_UP)).isOne();
        strict.finishAndReleaseAll();
    }

    /** The repairs, and any copies of them, are numbered on from the nine fragments. */
    private void assertResent(List<byte[]> fragments) {
        List<byte[]> repairs = Wiretap.drain(sender).stream()
                .filter(datagram -> datagram[6] == 44)
                .toList();
        assertThat(inVersionOne(repairs).stream().map(WireFormatTest::hex).distinct())
                .containsExactlyElementsOf(inVersionOne(fragments).stream()
                        .map(WireFormatTest::hex)
                        .toList());
        assertThat(repairs).map(repair -> hex(repair).substring(0, 8)).startsWith("60400009", "6040000a", "6040000b");
    }

    private void passMicros(int micros) {
        receiver.advanceTimeBy(micros, MICROSECONDS);
        receiver.runPendingTasks();
    }

    private static void assertSent(EmbeddedChannel channel, String... expected) {
        assertThat(Wiretap.drain(channel))
                .map(WireFormatTest::hex)
                .isEqualTo(
                        Arrays.stream(expected).map(one -> one.replace(" ", "")).toList());
    }

    private static String numbered(String firstWord, String datagram) {
        return firstWord + datagram.substring(8);
    }

    private static List<byte[]> inVersionOne(List<byte[]> datagrams) {
        return datagrams.stream()
                .map(datagram -> bytes(numbered("60000000", hex(datagram))))
                .toList();
    }

    private static List<byte[]> pick(List<byte[]> datagrams, int... places) {
        return Arrays.stream(places).mapToObj(datagrams::get).toList();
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
