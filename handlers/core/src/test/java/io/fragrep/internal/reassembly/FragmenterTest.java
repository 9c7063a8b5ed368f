package io.fragrep.internal.reassembly;

import static io.fragrep.ip.Bench.take;
import static io.fragrep.ip.HandMade.ALICE;
import static io.fragrep.ip.HandMade.BOB;
import static io.fragrep.ip.HandMade.cut;
import static io.fragrep.ip.HandMade.hex;
import static io.fragrep.ip.HandMade.ipv6;
import static io.fragrep.ip.HandMade.join;
import static io.fragrep.ip.HandMade.noise;
import static io.fragrep.ip.HandMade.packet;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.wire.FragmentHeader;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FragmenterTest {
    private static final byte[] HEADERS = ipv6(ALICE, BOB, 44);
    private static final long ATOMIC = FragmentHeader.of(17, 7, true);

    @Test
    void theStrideIsTheLargestMultipleOf8ThatFits() {
        assertThat(Fragmenter.stride(1280, 40)).isEqualTo(1232);
        assertThat(Fragmenter.stride(1500, 40)).isEqualTo(1448);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 63, 64, 65, 128, 64 * 130})
    void aTrainIsItsFragmentsBackToBack(int length) {
        ByteBuf out = Unpooled.buffer(20_000).writeByte(9);
        Fragmenter.write(
                out,
                HEADERS,
                ATOMIC,
                64,
                Fragmenter.NO_PREFIX,
                Unpooled.wrappedBuffer(packet(40 + length)),
                40,
                length);
        assertThat(out.readableBytes() - 1).isEqualTo(Fragmenter.trainLength(40, length, 64));
        assertThat(take(out)).isEqualTo(join(hex("09"), join(cut(packet(40 + length), 7, 64, true))));
    }

    @Test
    void anEmptyPacketIsOneAtomicFragment() {
        ByteBuf out = Unpooled.buffer(20_000);
        Fragmenter.write(out, HEADERS, ATOMIC, 64, Fragmenter.NO_PREFIX, Unpooled.EMPTY_BUFFER, 0, 0);
        assertThat(take(out)).isEqualTo(ipv6(ALICE, BOB, 44, hex("11 01 0000 00000007")));
    }

    @Test
    void reservedOctetsAreLeftForTheCaller() {
        ByteBuf out = Unpooled.wrappedBuffer(new byte[300]).clear();
        Fragmenter.write(out, HEADERS, ATOMIC, 64, new byte[12], Unpooled.wrappedBuffer(noise(100)), 0, 100);
        assertThat(take(out)).isEqualTo(join(cut(ipv6(ALICE, BOB, 17, new byte[12], noise(100)), 7, 64, true)));
    }
}
