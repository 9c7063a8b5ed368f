package io.fragrep.cli;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.junit.FuzzTest;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.params.provider.MethodSource;
import picocli.CommandLine.TypeConversionException;

/** What the apps parse: addresses and files from the user, and greetings and packets from a peer. */
class InputFuzzTest {
    static Stream<byte[]> words() {
        return Stream.of(
                        "7000",
                        ":7000",
                        "[::1]:7000",
                        "example.net:1",
                        "10.9.0.0/24",
                        "fd00::1/127",
                        "::ffff:1.2.3.4",
                        "1.5G")
                .map(text -> text.getBytes(UTF_8));
    }

    static Stream<byte[]> files() {
        return Stream.of(
                        FilesTest.CLIENTS,
                        FilesTest.ONE + "\r\n",
                        "listen = :7000\naddress = ::1/64,10.0.0.1/8\nrate = 2M\nkey-file = k\n")
                .flatMap(text -> Stream.of(text.getBytes(UTF_8), text.getBytes(UTF_16)));
    }

    static Stream<byte[]> messages() {
        return Stream.of(
                        "00".repeat(8) + "01" + "0102030405060708" + "02" + "040a090002" + "10" + "fd".repeat(16),
                        "00".repeat(8) + "02" + "026e6f",
                        "00".repeat(8) + "03",
                        "450000180000000040110000c0000201c0000202" + "00350035",
                        "6000000000040640" + "20".repeat(32) + "00500050")
                .map(ByteBufUtil::decodeHexDump);
    }

    @MethodSource("words")
    @FuzzTest
    void aWordIsUnderstoodOrRefusedWithAReason(byte[] input) {
        String text = new String(input, UTF_8);

        assertRefusedOnlyBy(
                TypeConversionException.class,
                () -> assertThat(HostPort.parse(text).port()).isBetween(0, 65_535));
        assertRefusedOnlyBy(TypeConversionException.class, () -> new PerfCommand.PortOptional().convert(text));
        assertRefusedOnlyBy(
                TypeConversionException.class,
                () -> assertThat(BitRate.parse(text).bitsPerSecond()).isPositive());
        assertRefusedOnlyBy(IllegalArgumentException.class, () -> {
            Prefix prefix = Prefix.parse(text);
            assertThat(Prefix.parse(prefix.toString())).isEqualTo(prefix);
            assertThat(prefix.contains(prefix.host())).isTrue();
        });
    }

    @MethodSource("files")
    @FuzzTest
    void aFileIsUnderstoodOrRefusedWithAReason(byte[] input) {
        Path path = Path.of("file");

        assertRefusedOnlyBy(CommandFailure.class, () -> KeyFile.parse(TextFile.parse(path, input)));
        assertRefusedOnlyBy(CommandFailure.class, () -> Clients.parse(TextFile.parse(path, input), true));
        assertRefusedOnlyBy(
                CommandFailure.class,
                () -> SettingsFile.merge(
                        FragrepCommand.commandLine().parseArgs("tunnel"), TextFile.parse(path, input)));
    }

    @MethodSource("messages")
    @FuzzTest
    void noMessageThrows(byte[] input) {
        ByteBuf message = Unpooled.wrappedBuffer(input);

        InnerPacket.flowHash(message, 1);
        assertThat(InnerPacket.source(message) == null).isEqualTo(InnerPacket.destination(message) == null);
        if (Greeting.isOne(message) && Greeting.decode(message) instanceof Greeting.Hello hello) {
            ByteBuf again = hello.encode(UnpooledByteBufAllocator.DEFAULT);
            assertThat(input).startsWith(ByteBufUtil.getBytes(again));
            again.release();
        }
    }

    private static void assertRefusedOnlyBy(Class<? extends RuntimeException> type, Runnable parser) {
        try {
            parser.run();
        } catch (RuntimeException refusal) {
            assertThat(refusal).isExactlyInstanceOf(type);
        }
    }
}
