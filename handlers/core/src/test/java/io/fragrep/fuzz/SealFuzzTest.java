package io.fragrep.fuzz;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.junit.FuzzTest;
import io.fragrep.FragrepCodec;
import io.fragrep.SharedKey;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Aead;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.Sha256;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.params.provider.MethodSource;

/** The parsers of a codec with a key, against somebody on the path and against a holder of the key. */
class SealFuzzTest {
    private static final SharedKey KEY = SharedKey.parse("A".repeat(43));
    private static final byte[] NOTHING = {};

    @MethodSource("io.fragrep.fuzz.Script#seeds")
    @FuzzTest
    void onlyWhatWasWrittenIsDeliveredAndOnlyOnce(byte[] input) {
        Script script = new Script(input);
        try (End client = new End();
                End server = new End()) {
            Set<Integer> undelivered = new HashSet<>();
            for (int number = 0; script.hasMore(); number++) {
                End from = script.flag() ? client : server;
                End to = from == client ? server : client;
                int step = from.history.isEmpty() ? 0 : script.below(6);
                switch (step) {
                    case 0 -> {
                        undelivered.add(number);
                        from.write(number, script.oneOf(4, 100, 5000));
                    }
                    case 1, 2 -> from.takeNew().forEach(datagram -> to.receive(datagram, 1));
                    case 3 -> to.receive(script.damage(script.recent(from.history)), script.oneOf(1, 2));
                    case 4 -> (script.flag() ? to : from).receive(script.recent(from.history), 1 + script.below(9));
                    default -> from.pass(script.millis());
                }
                assertThat(to.delivered()).allMatch(undelivered::remove);
                assertThat(from.delivered()).allMatch(undelivered::remove);
            }
        }
    }

    @MethodSource("io.fragrep.fuzz.Script#seeds")
    @FuzzTest
    void noPlaintextFromAHolderOfTheKeyBreaksACodec(byte[] input) {
        Script script = new Script(input);
        Aead aead = new Aead();
        Secret secret = KeyTable.single(new byte[32]).of(new InetSocketAddress(1));
        Handshake handshake = new Handshake(new Sha256(), aead, "fragrep keys 1".getBytes(US_ASCII), secret.psk);
        byte[] first = handshake.writeFirst(script.bytes(32), script.bytes(script.oneOf(8, 20, 20, 9, 12, 412)));

        try (End server = new End()) {
            byte[] fields = ByteBuffer.allocate(36 + first.length)
                    .putInt(0xF1 << 24)
                    .putLong(secret.id)
                    .put(script.bytes(24))
                    .put(first)
                    .array();
            byte[] mac = new Sha256().hmac(secret.macKey, fields, Arrays.copyOf(first, 32));
            server.receive(
                    ByteBuffer.allocate(fields.length + 16)
                            .put(fields)
                            .put(mac, 0, 16)
                            .array(),
                    1);
            byte[] response = server.takeNew().get(0);
            byte[] index = handshake.readSecond(Arrays.copyOfRange(response, 8, response.length - 16));
            Handshake.Keys keys = handshake.split();

            for (int counter = 0; script.hasMore(); counter += 1 + script.oneOf(0, 0, 63, 5000)) {
                byte[] plain = script.below(4) == 3
                        ? ping(script)
                        : Arrays.copyOf(
                                script.bytes(script.below(40)),
                                script.rarely() ? script.below(9000) : script.below(64));
                byte[] sealed = ByteBuffer.allocate(28 + plain.length)
                        .putInt(0xF4 << 24)
                        .put(index, 0, 4)
                        .putInt(counter)
                        .array();
                aead.seal(keys.sending(), counter, NOTHING, plain, plain.length, sealed, 12);
                server.receive(sealed, 1 + script.below(5));
                server.pass(script.below(3));
            }

            assertThat(server.codec.counters().get(FragrepCounter.REPLAYED)).isZero();
            assertThat(server.history).allMatch(datagram -> (datagram[0] & 0xF0) == 0xF0, "is sealed");
        }
    }

    /** A ping with any notice and a right checksum, with its IPv6 header cut short as a key does. */
    private static byte[] ping(Script script) {
        byte[] flow =
                HexFormat.of().parseHex("6000000000003a40" + "fe80" + "0".repeat(28) + "fe80" + "0".repeat(27) + "7");
        byte[] whole = CodecDatagrams.ping(script, flow);
        return ByteBuffer.allocate(20)
                .putInt(2 << 28)
                .putLong(7)
                .put(whole, 40, 8)
                .array();
    }

    /** An exception in its pipeline fails the next step, and a buffer that is left fails its close. */
    private static final class End implements AutoCloseable {
        final FragrepCodec codec = FragrepCodec.builder().sharedKey(KEY).build();
        final List<byte[]> history = new ArrayList<>();

        private final UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(false);
        private final EmbeddedChannel channel = new EmbeddedChannel();
        private int taken;

        End() {
            channel.freezeTime();
            channel.config().setAllocator(allocator);
            channel.pipeline().addLast(codec);
        }

        void write(int number, int size) {
            channel.writeAndFlush(
                    new DatagramPacket(Unpooled.buffer(size).writeInt(number).writeZero(size - 4), at(1)));
            record();
        }

        void receive(byte[] datagram, int port) {
            channel.writeInbound(new DatagramPacket(Unpooled.wrappedBuffer(datagram), at(7000), at(port)));
            record();
        }

        void pass(int millis) {
            channel.advanceTimeBy(millis, MILLISECONDS);
            channel.runPendingTasks();
            record();
        }

        List<byte[]> takeNew() {
            List<byte[]> fresh = List.copyOf(history.subList(taken, history.size()));
            taken = history.size();
            return fresh;
        }

        List<Integer> delivered() {
            List<Integer> numbers = new ArrayList<>();
            for (DatagramPacket message = channel.readInbound(); message != null; message = channel.readInbound()) {
                numbers.add(message.content().readInt());
                message.release();
            }
            return numbers;
        }

        @Override
        public void close() {
            channel.finishAndReleaseAll();
            assertThat(allocator.metric().usedHeapMemory() + allocator.metric().usedDirectMemory())
                    .isZero();
        }

        private void record() {
            channel.checkException();
            for (DatagramPacket sent = channel.readOutbound(); sent != null; sent = channel.readOutbound()) {
                history.add(ByteBufUtil.getBytes(sent.content()));
                sent.release();
            }
        }

        private static InetSocketAddress at(int port) {
            return new InetSocketAddress("2001:db8::1", port);
        }
    }
}
