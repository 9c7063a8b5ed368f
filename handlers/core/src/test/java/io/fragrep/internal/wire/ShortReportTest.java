package io.fragrep.internal.wire;

import static io.fragrep.ip.HandMade.hex;
import static io.fragrep.ip.HandMade.join;
import static io.netty.buffer.ByteBufUtil.getBytes;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.constraints.Size;

/** Version 2's report, and its {@link ShortPair}s. */
class ShortReportTest {
    private static final int START = 3;
    private static final String HEADER = "c903 0000 00000001 00000002 00000003 0004 0005"
            + " 00000006 00000007 00000008 00000009 0000000a 0000000b 00000100 ";

    private final Report report = new Report();

    record Pair(int step, Bitmap bitmap) {}

    @Provide
    Arbitrary<List<Pair>> pairs() {
        Arbitrary<Integer> steps = Arbitraries.integers()
                .between(1, 25)
                .flatMap(bits -> Arbitraries.integers().between(1 << (bits - 1), (1 << bits) - 1));
        Arbitrary<Bitmap> some = Arbitraries.integers().between(0, 127).set().map(ordinals -> {
            Bitmap bitmap = new Bitmap();
            ordinals.forEach(bitmap::add);
            return bitmap;
        });
        Arbitrary<Bitmap> runs = Arbitraries.integers().between(0, 128).map(end -> new Bitmap().addRange(0, end));
        return Combinators.combine(steps, Arbitraries.oneOf(some, runs))
                .as(Pair::new)
                .list()
                .ofMinSize(1)
                .ofMaxSize(61);
    }

    @Property(tries = 300)
    void whatIsWrittenIsRead(@ForAll int firstId, @ForAll("pairs") List<Pair> pairs) {
        ByteBuf out = buffer().writeBytes(hex(HEADER)).setInt(44, firstId);
        for (Pair pair : pairs) {
            int before = out.writerIndex();
            ShortPair.write(out, pair.step, pair.bitmap);
            assertThat(out.writerIndex() - before).isEqualTo(ShortPair.length(pair.step, pair.bitmap));
        }

        assertThat(read(getBytes(out))).isTrue();
        report.rewind();
        int id = firstId;
        for (Pair pair : pairs) {
            id += pair.step;
            assertThat(bytes(report.seek(id))).isEqualTo(bytes(pair.bitmap));
        }
        assertThat(report.lastId()).isEqualTo(id);
    }

    @Example
    void theReceiptAndTheCreditComeFirst() {
        assertThat(readPairs("00 00")).isTrue();
        assertThat(report.receipt()).isEqualTo(new Receipt(1, 2, 3, 64, 5));
        assertThat(report.credit()).isEqualTo(new Credit(6, 7, 8, 9, 10, 11));
        assertThat(report.lastId()).isEqualTo(0x100);
    }

    @Example
    void aReportOfVersionOneLeavesNothingOfTheOneBefore() {
        assertThat(readPairs("00 00")).isTrue();
        assertThat(report.read(Unpooled.wrappedBuffer(new byte[24]), 0, 24)).isTrue();
        assertThat(report.receipt()).isEqualTo(Receipt.NONE);
        assertThat(report.credit()).isEqualTo(Credit.UNLIMITED);
    }

    @Example
    void aPairIsAsShortAsItCanBe() {
        assertWritten(0, new Bitmap(), "00 00");
        assertWritten(127, new Bitmap().fill(), "7f ff");
        assertWritten(128, new Bitmap().add(0).add(7), "8001 01 81");
        assertWritten(16_384, new Bitmap().add(8), "808001 02 0080");
        assertWritten(1, new Bitmap().add(63), "01 08 0000000000000001");
        assertWritten(1, new Bitmap().add(64), "01 09 0000000000000000 80");
        assertWritten(Integer.MAX_VALUE, new Bitmap().add(127), "ffffffff07 10 0000000000000000 0000000000000001");
    }

    @Example
    void aReportThatIsCutShortIsReadOnlyIfItEndsWithAPair() {
        byte[] whole = hex(HEADER + "00 ff" + "8080808004 02 da80" + "01 10" + "55".repeat(16) + "8001 00");
        Set<Integer> ends = Set.of(50, 58, 76, 79);
        assertThat(whole).hasSize(79);
        for (int length = 0; length <= whole.length; length++) {
            assertThat(read(Arrays.copyOf(whole, length)))
                    .as("%d bytes", length)
                    .isEqualTo(ends.contains(length));
            // In a batch the next datagram follows, and must not be taken for the rest.
            assertThat(report.readShort(Unpooled.wrappedBuffer(whole), 0, length))
                    .as("%d bytes of a batch", length)
                    .isEqualTo(ends.contains(length));
        }
    }

    @Example
    void aStepHasAtMostFiveOctetsAndThirtyOneBits() {
        assertThat(readPairs("ffffffff07 00")).isTrue();
        assertThat(readPairs("8180808000 00")).isTrue();
        assertThat(List.of("8080808008 00", "8180808010 00", "ffffffff7f 00", "818080808000 00", "80".repeat(100)))
                .noneMatch(this::readPairs);
    }

    @Example
    void onlyTheFirstStepMayBeZero() {
        assertThat(readPairs("00 ff 01 00")).isTrue();
        assertThat(readPairs("00 ff 00 00")).isFalse();
    }

    @Example
    void aBitmapHasAtMostSixteenOctets() {
        for (int length = 0; length < 255; length++) {
            assertThat(readPairs("00 %02x".formatted(length) + "01".repeat(length)))
                    .as("%d octets", length)
                    .isEqualTo(length <= 16);
        }
    }

    @Example
    void aReportHasAtMostSixtyOnePairs() {
        assertThat(readPairs("01 00".repeat(61))).isTrue();
        assertThat(readPairs("01 00".repeat(62))).isFalse();
    }

    @Example
    void noAmountOfCreditIsNegative() {
        for (int at = 24; at < 44; at += 4) {
            byte[] message = hex(HEADER + "00 00");
            message[at] = (byte) 0x80;
            assertThat(read(message)).as("the amount at %d", at).isFalse();
        }
    }

    @Property
    void anyPairsAreReadOrRefused(@ForAll @Size(max = 40) byte[] pairs) {
        if (read(join(hex(HEADER), pairs))) {
            assertThat(report.reaches(report.lastId())).isTrue();
        }
    }

    private boolean readPairs(String pairs) {
        return read(hex(HEADER + pairs));
    }

    private boolean read(byte[] message) {
        return report.readShort(Unpooled.wrappedBuffer(join(new byte[START], message)), START, message.length);
    }

    private static void assertWritten(int step, Bitmap bitmap, String expected) {
        ByteBuf out = buffer();
        ShortPair.write(out, step, bitmap);
        assertThat(getBytes(out)).isEqualTo(hex(expected));
        assertThat(ShortPair.length(step, bitmap)).isEqualTo(out.readableBytes());
        Bitmap read = new Bitmap().add(100);
        assertThat(ShortPair.read(out, read)).isEqualTo(step);
        assertThat(bytes(read)).isEqualTo(bytes(bitmap));
    }

    private static byte[] bytes(Bitmap bitmap) {
        ByteBuf out = Unpooled.wrappedBuffer(new byte[Bitmap.LENGTH]).clear();
        bitmap.write(out);
        return getBytes(out);
    }

    private static ByteBuf buffer() {
        return Unpooled.wrappedBuffer(new byte[1500]).clear();
    }
}
