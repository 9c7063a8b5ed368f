package io.fragrep.fragment;

import static io.fragrep.ip.Bench.assertPackets;
import static io.fragrep.ip.HandMade.ALICE;
import static io.fragrep.ip.HandMade.BOB;
import static io.fragrep.ip.HandMade.be32;
import static io.fragrep.ip.HandMade.bitmap;
import static io.fragrep.ip.HandMade.cut;
import static io.fragrep.ip.HandMade.icmpv6;
import static io.fragrep.ip.HandMade.packet;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.ip.Bench;
import io.fragrep.ip.Bench.Node;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Packets of which no fragment came. */
class LostPacketTest {
    @RegisterExtension
    final Bench bench = new Bench();

    private final Node bob = bench.node(new ReassemblyDecoder());

    @ParameterizedTest
    @ValueSource(ints = {7, -2, Integer.MAX_VALUE - 1})
    void aGapInTheIdentificationsIsReportedWithEmptyBitmaps(int first) {
        bob.receive(marked(first)).receive(marked(first + 3));

        assertPackets(bob.pass(49).sent());
        assertPackets(
                bob.pass(1).sent(), icmpv6(BOB, ALICE, 200, 0, be32(first + 1), bitmap(), be32(first + 2), bitmap()));
    }

    @Test
    void theResponderResendsAllOfIt() {
        Node alice = bench.node(new FragrepResponder(), new FragmentEncoder());
        bob.receive(alice.write(packet(3000)).sent());
        alice.write(packet(3001)).sent();
        bob.receive(alice.write(packet(3002)).sent());

        bob.receive(alice.receive(bob.pass(50).sent()).sent());

        assertPackets(bob.delivered(), packet(3000), packet(3002), packet(3001));
        assertThat(bob.hasTimer()).isFalse();
    }

    @Test
    void aPacketThatWasOnlyOvertakenIsNotAskedFor() {
        bob.receive(marked(1)).receive(marked(3)).pass(40).receive(marked(2));

        assertPackets(bob.pass(5000).sent());
    }

    @Test
    void aLateAtomicFragmentAndItsRepairAreDeliveredOnce() {
        byte[][] atomic = cut(packet(100), 2, 1232, true);
        bob.receive(marked(1)).receive(marked(3)).delivered();
        assertThat(bob.pass(50).sent().length).isEqualTo(1);

        assertPackets(bob.receive(atomic).receive(atomic).delivered(), packet(100));
        assertPackets(bob.pass(5000).sent());
    }

    @Test
    void aStandardSenderAndALeapBringNoReport() {
        bob.receive(cut(packet(3000), 1, 1232, false)).receive(cut(packet(3000), 3, 1232, false));
        bob.receive(marked(1000)).receive(marked(900_000));

        assertPackets(bob.pass(5000).sent());
    }

    @Test
    void aSilentSourceIsAskedTenTimes() {
        bob.receive(marked(1)).receive(marked(3));

        assertThat(bob.pass(60_000).sent().length).isEqualTo(10);
        assertThat(bob.hasTimer()).isFalse();
    }

    @Test
    void aForgedGapDrawsAtMostThreeTimesItsBytes() {
        byte[][] first = cut(packet(48), 1, 8, true);
        bob.receive(first).receive(cut(packet(48), 500, 8, true));

        int answered = Arrays.stream(bob.pass(60_000).sent())
                .mapToInt(report -> report.length)
                .sum();
        assertThat(answered).isBetween(1, 3 * 2 * first[0].length);
    }

    private static byte[][] marked(int identification) {
        return cut(packet(3000), identification, 1232, true);
    }
}
