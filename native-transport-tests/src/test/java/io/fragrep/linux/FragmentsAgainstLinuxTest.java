package io.fragrep.linux;

import static io.fragrep.linux.Packets.UDP;
import static io.fragrep.linux.Packets.payload;
import static io.fragrep.linux.Packets.udp;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.fragment.FragmentEncoder;
import io.fragrep.fragment.FragrepResponder;
import io.fragrep.fragment.ParcelPacket;
import io.fragrep.fragment.ReassemblyDecoder;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Nic;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class FragmentsAgainstLinuxTest {
    /** Around the end of one fragment and of two, at MTU 1280 and 1500, and the largest datagram. */
    private static final int[] SIZES = {0, 1232, 1233, 1452, 1453, 2455, 2456, 2457, 2888, 2889, 60_000, 65_527};

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private final FragrepResponder responder = new FragrepResponder();
    private final ReassemblyDecoder decoder = new ReassemblyDecoder();
    private Nic a;
    private Nic b;
    private Endpoint ours;

    @BeforeEach
    void bind() throws Exception {
        Veth link = network.pair();
        a = link.a();
        b = link.b();
        KernelOptOut.apply(a);
        ours = Endpoint.raw(a.host(), a.ipv6(), responder, new FragmentEncoder(), decoder);
    }

    @Test
    void ourFragmentsReachAKernelSocketWhole() throws Exception {
        KernelUdp kernel = KernelUdp.open(b.host());

        for (int size : SIZES) {
            ours.send(udp(a.ipv6(), b.ipv6(), payload(size, size)));
            assertThat(kernel.receive()).isEqualTo(payload(size, size));
        }

        assertThat(b.host().snmp6("Ip6ReasmOKs")).isEqualTo(SIZES.length - 2);
        assertThat(b.host().snmp6("Ip6ReasmFails")).isZero();
    }

    @Test
    void theKernelIgnoresTheMarksOfAParcel() throws Exception {
        KernelUdp kernel = KernelUdp.open(b.host());

        for (int size : new int[] {100, 5000}) {
            byte[] packet = udp(a.ipv6(), b.ipv6(), payload(size, 1));
            ours.channel
                    .writeAndFlush(new ParcelPacket(Unpooled.wrappedBuffer(packet), 127, true))
                    .sync();
            assertThat(kernel.receive()).isEqualTo(payload(size, 1));
        }
    }

    @Test
    void theKernelReassemblesBehindHopByHopAndDestinationOptions() throws Exception {
        KernelUdp kernel = KernelUdp.open(b.host());
        byte[] datagram = Packets.tail(udp(a.ipv6(), b.ipv6(), payload(9000, 1)), 9008);
        ByteBuffer chain = ByteBuffer.allocate(16 + datagram.length)
                .put(new byte[] {60, 0, 1, 4, 0, 0, 0, 0}) // Hop-by-Hop, with only padding.
                .put(new byte[] {UDP, 0, 1, 4, 0, 0, 0, 0}) // Destination Options, the same.
                .put(datagram);

        ours.send(Packets.ipv6(a.ipv6(), b.ipv6(), 0, chain.array()));

        assertThat(kernel.receive()).isEqualTo(payload(9000, 1));
    }

    @Test
    void theKernelsFragmentsReachOurDecoderWholeAndGetNoReport() throws Exception {
        KernelUdp kernel = KernelUdp.open(b.host());

        for (int size : SIZES) {
            kernel.send(a.ipv6(), payload(size, size));
            // The opposite packet has the same UDP length and checksum.
            byte[] opposite = udp(a.ipv6(), b.ipv6(), payload(size, size));
            byte[] packet = ours.next(UDP);
            assertThat(packet).hasSameSizeAs(opposite).endsWith(Packets.tail(opposite, 4 + size));
            assertThat(ByteBuffer.wrap(packet).getChar(4)).as("Payload Length").isEqualTo((char) (8 + size));
        }

        assertThat(b.host().snmp6("Ip6FragOKs")).isEqualTo(SIZES.length - 4);
        assertThat(decoder.counters().get(FragrepCounter.REPORTS_SENT)).isZero();
    }

    @Test
    void twoRawChannelsDeliver999Of1000LargePacketsThroughFivePercentLoss() throws Exception {
        int count = 1000;
        int window = 3; // What the receiving socket holds where net.core.rmem_max has its usual 208 KiB.
        KernelOptOut.apply(b);
        Endpoint peer = Endpoint.raw(
                b.host(), b.ipv6(), new FragrepResponder(), new FragmentEncoder(), new ReassemblyDecoder());
        a.dropPercent(5);
        b.dropPercent(5);

        // These handlers have no rate control, so each delivery lets one more packet go.
        BitSet delivered = new BitSet();
        int sent = 0;
        while (delivered.cardinality() < count) {
            while (sent < count && sent - delivered.cardinality() < window) {
                ours.write(numbered(sent++));
            }
            // One packet may be lost for good, so the wait for the last is short.
            long seconds = delivered.cardinality() == count - 1 ? 5 : Await.LIMIT.toSeconds();
            byte[] packet = peer.received.poll(seconds, TimeUnit.SECONDS);
            if (packet == null) {
                break;
            } else if (Packets.protocol(packet) == UDP) {
                int number = ByteBuffer.wrap(packet).getInt(48);
                assertThat(ByteBuffer.wrap(packet)).isEqualTo(ByteBuffer.wrap(numbered(number)));
                assertThat(delivered.get(number))
                        .as("packet %d came twice", number)
                        .isFalse();
                delivered.set(number);
            }
        }

        long lost = b.dropped();
        System.out.printf(
                "Delivered %d of %d; lost %d fragments and %d reports; the sender counted %s%n",
                delivered.cardinality(), count, lost, a.dropped(), responder.counters());
        assertThat(delivered.cardinality()).isGreaterThanOrEqualTo(999);
        assertThat(lost).as("5% of 49,000 fragments and their repairs").isBetween(2000L, 4000L);
        assertThat(b.host().snmp6("Ip6ReasmReqds"))
                .as("fragments that the kernel took")
                .isZero();
        assertThat(a.host().snmp6("Icmp6OutParmProblems") + a.host().snmp6("Icmp6InCsumErrors"))
                .as("FRAGREPs that the kernel objected to")
                .isZero();
        assertThat(peer.errors).isEmpty();
        assertThat(ours.errors).isEmpty();
    }

    private byte[] numbered(int number) {
        return udp(
                a.ipv6(),
                b.ipv6(),
                ByteBuffer.wrap(payload(60_000, number)).putInt(number).array());
    }
}
