package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.LinkCounter.OFFERED;
import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.ms;
import static io.fragrep.testkit.Packets.numbered;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Packets.Recorder;
import io.fragrep.testkit.VirtualNetwork.Host;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class NetworkReplayTest {
    private static final int HOSTS = 6;

    @Property(tries = 20)
    void theTwoSeedsFixEveryFaultAndEveryPacketIsAccountedFor(@ForAll long seed) {
        assertThat(run(seed, 0))
                .isEqualTo(run(seed, 0))
                .isNotEqualTo(run(seed + 1, 0))
                .isNotEqualTo(run(seed, 1));
    }

    @Property(tries = 20)
    void stagesWithOneImpairmentChooseApart(@ForAll long seed) {
        Impairment half = Impairment.builder().loss(0.5).seed(seed).build();
        List<List<Integer>> survivors = new ArrayList<>();
        for (int stage = 0; stage < 4; stage++) {
            try (VirtualNetwork network = new VirtualNetwork(seed)) {
                Recorder got = new Recorder(network::elapsed);
                Host from = network.add(new EmbeddedChannel(), ThreeHosts.address(1));
                Host other = network.add(new EmbeddedChannel(), ThreeHosts.address(2));
                Host to = network.add(new EmbeddedChannel(got), ThreeHosts.address(3));
                switch (stage) {
                    case 0 -> from.impairOutbound(half);
                    case 1 -> to.impairInbound(half);
                    default -> network.impair(from, to, half).impair(other, to, half);
                }
                ThreeHosts.send(
                        stage == 3 ? other : from, to, IntStream.range(0, 100).toArray());
                network.runUntilIdle(LIMIT);
                survivors.add(got.numbers());
            }
        }
        assertThat(survivors).doesNotHaveDuplicates();
    }

    private static List<Object> run(long networkSeed, long impairmentSeed) {
        Impairment bad = Packets.everyFault(impairmentSeed);
        try (VirtualNetwork network = new VirtualNetwork(networkSeed)) {
            Recorder got = new Recorder(network::elapsed);
            List<Host> hosts = new ArrayList<>();
            for (int i = 0; i < HOSTS; i++) {
                hosts.add(network.add(new EmbeddedChannel(), ThreeHosts.address(i))
                        .impairOutbound(bad)
                        .impairInbound(bad));
                network.impair(hosts.get(i), hosts.get(0), bad);
            }
            Host server = hosts.get(0).replace(new EmbeddedChannel(got)).receiveBuffer(1000);
            for (int i = 0; i < 300; i++) {
                hosts.get(i % HOSTS)
                        .channel()
                        .writeAndFlush(new DatagramPacket(numbered(i, 4 + i % 200), server.address()));
                if (i % 100 == 0) {
                    server.pause(ms(40));
                }
                network.runFor(ms(1));
            }
            network.runUntilIdle(LIMIT);

            long delivered = 0;
            for (Host host : hosts) {
                assertThat(host.counters().packets(OFFERED)).isEqualTo(300 / HOSTS);
                ReplayTest.assertBalanced(host.counters());
                delivered += host.counters().packets(DELIVERED);
            }
            assertThat(got.times).isSorted().hasSize((int) delivered);
            return List.of(got.numbers(), got.times, got.senders);
        }
    }
}
