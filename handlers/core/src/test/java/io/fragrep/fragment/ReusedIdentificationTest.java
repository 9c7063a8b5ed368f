package io.fragrep.fragment;

import static io.fragrep.ip.Bench.assertPackets;
import static io.fragrep.ip.HandMade.ALICE;
import static io.fragrep.ip.HandMade.BOB;
import static io.fragrep.ip.HandMade.be32;
import static io.fragrep.ip.HandMade.cut;
import static io.fragrep.ip.HandMade.ipv6;
import static io.fragrep.ip.HandMade.join;
import static io.fragrep.ip.HandMade.packet;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_DUPLICATE;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.ip.Bench;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A source that draws its Identifications at random uses one again now and then. */
class ReusedIdentificationTest {
    @RegisterExtension
    final Bench bench = new Bench();

    private final ReassemblyDecoder decoder = new ReassemblyDecoder();

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aNewPacketWithAFinishedOnesIdentificationIsDeliveredAndACopyIsNot(boolean marked) {
        byte[][] first = cut(packet(3000), 7, 1232, marked);
        byte[][] second = cut(packet(3001), 7, 1232, marked);
        Bench.Node node = bench.node(decoder).receive(first).receive(first);

        node.receive(second[2], second[0], second[1]).receive(second);

        assertPackets(node.delivered(), packet(3000), packet(3001));
        assertThat(decoder.counters().get(FRAGMENTS_DUPLICATE)).isEqualTo(6);
        assertThat(node.hasTimer()).isFalse();
    }

    @Test
    void noneOfManyPacketsWithRandomIdentificationsIsTakenForADuplicate() {
        Bench.Node node = bench.node(decoder);
        Random random = new Random(56);
        for (int number = 0; number < 2000; number++) {
            // Only the UDP header differs, and from so few values most Identifications are used again.
            byte[] packet = ipv6(ALICE, BOB, 17, join(be32(number), new byte[28]));
            assertPackets(
                    node.receive(cut(packet, random.nextInt(256), 8, false)).delivered(), packet);
        }
        assertThat(decoder.counters().get(FRAGMENTS_DUPLICATE)).isZero();
    }
}
