package io.fragrep.epoll;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.code_intelligence.jazzer.junit.FuzzTest;
import io.fragrep.filter.SenderFilter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.params.provider.MethodSource;

/** What the channels parse: a packet's length from the network, netlink's answers, and a prefix from the user. */
class ParsersFuzzTest {
    private static final String ADDRESSES = "20010db8000000000000000000000001".repeat(2);

    static Stream<byte[]> packets() {
        return Stream.of(
                        "6000000000081140" + ADDRESSES + "03e807d000085b8d" + "0000",
                        "6000000000140640" + ADDRESSES + "00".repeat(20),
                        "6000000000000040" + ADDRESSES + "1100c20400010000",
                        "450000140000000040110000c0000201c0000202")
                .map(ByteBufUtil::decodeHexDump);
    }

    static Stream<byte[]> netlinkAnswers() {
        String header = "24000000" + "02000001" + "00000000" + "39300000";
        return Stream.of(header + "00000000", header + "ffffffff", header + "00000080", header + "07000000", header, "")
                .map(ByteBufUtil::decodeHexDump);
    }

    static Stream<byte[]> prefixes() {
        return Stream.of("10.0.0.1/24", "fd00::1/64", "::ffff:10.0.0.1/120", "[fe80::1%2]/64", "1:2:3:4:5:6:7:8")
                .map(text -> text.getBytes(UTF_8));
    }

    @MethodSource("packets")
    @FuzzTest
    void whatIsReadCanBeWrittenAndAnyOtherWriteIsRefusedWithAReason(byte[] input) {
        ByteBuf packet = Unpooled.wrappedBuffer(input.clone());
        boolean writable = accepted(() -> {
                    WholePackets.require(packet, false);
                    return packet;
                })
                .isPresent();
        boolean readable = WholePackets.trim(packet);
        assertThat(writable).isEqualTo(readable && packet.readableBytes() == input.length);
        if (readable) {
            WholePackets.finishOffloadedChecksum(packet);
            WholePackets.require(packet, true);
        }
    }

    @MethodSource("prefixes")
    @FuzzTest
    void aPrefixIsUnderstoodOrRefusedWithAReason(byte[] input) {
        String text = new String(input, UTF_8);
        accepted(() -> SenderFilter.builder().allow(text));
        accepted(() -> DeviceAddress.parse(text)).ifPresent(address -> {
            assertThat(DeviceAddress.parse(address.toString())).isEqualTo(address);
            SenderFilter.builder().allow(address.toString());
        });
    }

    @MethodSource("netlinkAnswers")
    @FuzzTest
    void onlyAnAcknowledgementFromNetlinkIsASuccess(byte[] input) {
        ByteBuffer answer = ByteBuffer.wrap(Arrays.copyOf(input, 512)).order(ByteOrder.LITTLE_ENDIAN);
        // netlink(7): the type NLMSG_ERROR, and after the header an error of 0.
        boolean acknowledges = input.length >= 20 && answer.getShort(4) == 2 && answer.getInt(16) == 0;

        Throwable refusal = catchThrowable(() -> RouteNetlink.checkAnswer(answer, Math.min(512, input.length), "act"));

        assertThat(refusal == null).isEqualTo(acknowledges);
        if (refusal != null) {
            assertThat(refusal).isInstanceOf(IOException.class).hasMessageStartingWith("Cannot act");
        }
    }

    /** A subclass, such as NumberFormatException, is an accident and names no cause. */
    private static <T> Optional<T> accepted(Supplier<T> parser) {
        try {
            return Optional.of(parser.get());
        } catch (IllegalArgumentException refusal) {
            assertThat(refusal).isExactlyInstanceOf(IllegalArgumentException.class);
            return Optional.empty();
        }
    }
}
