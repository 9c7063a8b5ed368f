package io.fragrep;

import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.metrics.FragrepCounter.CHECKSUM_FAILURES;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_REBUILT;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static io.fragrep.metrics.FragrepCounter.PARITY_WASTED;
import static io.fragrep.metrics.FragrepCounter.UNKNOWN_MESSAGES;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a receiver makes of parity from another implementation, right or wrong. */
class ParityReceiveTest {
    private static final int MEMORY = 1 << 20;

    private final Forger forger = new Forger(1, 2);
    private final FragrepCodec codec = FragrepCodec.builder()
            .maxMessageSize(200_000)
            .maxReassemblyMemory(MEMORY)
            .build();
    private final EmbeddedChannel receiver = Wiretap.channel(codec);

    @AfterEach
    void close() {
        receiver.finishAndReleaseAll();
    }

    @ParameterizedTest
    @CsvSource({"1, 10", "1, 127", "9, 1", "127, 1", "5, 4"})
    void anyRowsRebuildAsManyFragmentsInAnyOrder(int packets, int each) {
        int size = each * 48 - 20;
        // A row cannot open a flow.
        Wiretap.feed(receiver, CLIENT, group(0, 1, size));
        assertThat(Wiretap.delivered(receiver, size)).containsExactly(0);
        for (int round = 0; round < 20; round++) {
            Random random = new Random(round);
            int first = 1 + round * packets;
            List<byte[]> fragments = group(first, packets, size);
            List<byte[]> arriving = new ArrayList<>(fragments);
            Collections.shuffle(arriving, random);
            int[] rows = random.ints(0, 32).distinct().limit(1 + round % 8).toArray();
            for (int i = 0; i < rows.length; i++) {
                arriving.set(i, forger.row(fragments, packets, rows[i]));
            }
            Collections.shuffle(arriving, random);
            Wiretap.feed(receiver, CLIENT, arriving);
            assertThat(Wiretap.delivered(receiver, size).stream().sorted())
                    .isEqualTo(IntStream.range(first, first + packets).boxed().toList());
        }
        assertThat(codec.counters().get(PARITY_WASTED)).isZero();
    }

    @Test
    void eachRowIsCountedAsUsedOrWasted() {
        List<byte[]> fragments = group(0, 1, 200);
        Wiretap.feed(receiver, CLIENT, fragments.subList(2, 5));
        for (int row : new int[] {0, 0, 1, 2}) {
            Wiretap.feed(receiver, CLIENT, List.of(forger.row(fragments, 1, row)));
        }
        assertThat(Wiretap.delivered(receiver, 200)).containsExactly(0);
        assertThat(codec.counters().get(FRAGMENTS_REBUILT)).isEqualTo(2);
        assertThat(codec.counters().get(PARITY_WASTED)).isEqualTo(2);
    }

    @Test
    void aRowWithAnyBitFlippedDeliversNoWrongMessageAndSpoilsNoRepair() {
        for (int bit = 0, first = 0; bit < 8 * (8 + 40); bit++, first += 4) {
            List<byte[]> fragments = group(first, 4, 28);
            byte[] row = forger.row(fragments, 4, 0);
            row[40 + bit / 8] ^= (byte) (1 << bit % 8);
            Wiretap.feed(receiver, CLIENT, List.of(fragments.get(0), fragments.get(1), fragments.get(3), row));
            assertThat(Wiretap.delivered(receiver, 28)).as("bit %d", bit).containsExactly(first, first + 1, first + 3);
            Wiretap.feed(receiver, CLIENT, List.of(fragments.get(2)));
            assertThat(Wiretap.delivered(receiver, 28)).as("bit %d", bit).containsExactly(first + 2);
        }
    }

    @ParameterizedTest
    @CsvSource({
        "0, 1, 0, 48",
        "1, 0, 0, 48",
        "1, 128, 0, 48",
        "64, 2, 0, 48",
        "1, 1, 32, 48",
        "1, 1, 0, 44",
        "1, 1, 0, 8",
        "40, 1, 0, 8000"
    })
    void aRowBeyondTheLimitsIsMalformed(int packets, int each, int row, int size) {
        Wiretap.feed(receiver, CLIENT, group(0, 1, 28));
        Wiretap.feed(receiver, CLIENT, List.of(forger.row(1, packets, each, row, new byte[size])));
        assertThat(codec.counters().get(MALFORMED)).isEqualTo(1);
    }

    @Test
    void aFloodOfRowsStaysWithinTheMemoryAndCostsOtherPeersNothing() {
        InetSocketAddress other = new InetSocketAddress("2001:db8:7::1", 4000);
        Forger second = new Forger(3, 4);
        Wiretap.feed(receiver, other, List.of(second.message(0, 0, payload(0, 28))));
        Wiretap.feed(receiver, CLIENT, group(0, 1, 28));
        assertThat(Wiretap.delivered(receiver, 28)).hasSize(2);
        List<byte[]> honest = second.fragments(1, second.body(1, 1, 0, payload(1, 50_000)), 1184);
        Wiretap.feed(receiver, other, honest.subList(1, honest.size()));

        for (int i = 0; i < 5000; i++) {
            Wiretap.feed(receiver, CLIENT, List.of(forger.row(1 + i / 32, 1, 127, i % 32, new byte[1400])));
            long held = i + 1 - codec.counters().get(PARITY_WASTED);
            assertThat(held * 1400).isLessThanOrEqualTo(MEMORY);
        }

        Wiretap.feed(receiver, other, honest.subList(0, 1));
        assertThat(Wiretap.delivered(receiver, 50_000)).containsExactly(1);
    }

    @Test
    void falseRowsAreDecodedOnlyOnce() {
        List<byte[]> fragments = group(0, 1, 100 * 48 - 20);
        Wiretap.feed(receiver, CLIENT, fragments.subList(0, 99));
        for (int i = 0; i < 1000; i++) {
            Wiretap.feed(receiver, CLIENT, List.of(forger.row(0, 1, 100, i % 32, new byte[48])));
        }
        assertThat(receiver.inboundMessages()).isEmpty();
        assertThat(codec.counters().get(FRAGMENTS_REBUILT)).isEqualTo(1);
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1, 63, 64, 65, 126})
    void anyOfTheMostFragmentsIsRebuiltThoughParityComesEarly(int lost) {
        List<byte[]> fragments = forger.fragments(5, body(5, 127 * 24 - 20), 24);
        List<byte[]> arriving = new ArrayList<>(fragments);
        arriving.remove(lost);
        arriving.add(1, forger.parity(fragments));
        Wiretap.feed(receiver, CLIENT, arriving);
        assertThat(Wiretap.delivered(receiver, 127 * 24 - 20)).containsExactly(5);
    }

    @Test
    void wrongParityDeliversNothing() {
        List<byte[]> fragments = forger.fragments(5, body(5, 100), 48);
        byte[] wrong = forger.parity(List.of(fragments.get(0), fragments.get(2)));
        Wiretap.feed(receiver, CLIENT, List.of(fragments.get(0), fragments.get(2), wrong));
        assertThat(receiver.inboundMessages()).isEmpty();
        assertThat(codec.counters().get(CHECKSUM_FAILURES)).isEqualTo(1);
    }

    @Test
    void aRebuiltHeaderIsCheckedLikeAnyOther() {
        byte[] body = body(5, 100);
        body[0] = 2;
        List<byte[]> fragments = forger.fragments(5, body, 48);
        Wiretap.feed(receiver, CLIENT, List.of(fragments.get(1), fragments.get(2), forger.parity(fragments)));
        assertThat(receiver.inboundMessages()).isEmpty();
        assertThat(codec.counters().get(UNKNOWN_MESSAGES)).isEqualTo(1);
    }

    @Test
    void parityForNothingOrOfAnotherCutIsIgnored() {
        byte[] body = body(5, 100);
        byte[] otherCut = forger.parity(forger.fragments(5, body, 56));
        Wiretap.feed(receiver, CLIENT, List.of(otherCut));
        assertThat(Wiretap.drain(receiver)).isEmpty();
        assertThat(receiver.runScheduledPendingTasks()).isEqualTo(-1);

        List<byte[]> fragments = forger.fragments(5, body, 48);
        Wiretap.feed(receiver, CLIENT, List.of(fragments.get(0), fragments.get(2), otherCut, fragments.get(1)));
        assertThat(Wiretap.delivered(receiver, 100)).containsExactly(5);
        assertThat(codec.counters().get(FRAGMENTS_REBUILT)).isZero();
    }

    @Test
    void aFalseLengthReadsNothingOutsideThePacket() {
        byte[] start = Arrays.copyOf(new byte[] {1, 0, 0, 72}, 24);
        byte[] unmarked = forger.fragment(5, 9, 24, true, new byte[24]);
        unmarked[41] &= ~1;
        List<byte[]> fragments = List.of(forger.fragment(5, 0, 0, true, start), unmarked);
        Wiretap.feed(receiver, CLIENT, fragments);
        Wiretap.feed(receiver, CLIENT, List.of(forger.parity(fragments)));
        assertThat(receiver.inboundMessages()).isEmpty();
        receiver.checkException();
    }

    /** The fragments of packets that follow each other, each of which asks to be kept. */
    private List<byte[]> group(int first, int packets, int size) {
        List<byte[]> fragments = new ArrayList<>();
        for (int id = first; id < first + packets; id++) {
            fragments.addAll(forger.fragments(id, forger.body(id, first, 0, payload(id, size)), 48));
        }
        // The bit is one of version 2's, so the datagram must be numbered.
        fragments.forEach(fragment -> fragment[1] = 0x50);
        return fragments;
    }

    private byte[] body(int number, int size) {
        return forger.body(number, number, 0, payload(number, size));
    }

    private static byte[] payload(int number, int size) {
        ByteBuf message = Messages.make(number, size);
        byte[] payload = ByteBufUtil.getBytes(message);
        message.release();
        return payload;
    }
}
