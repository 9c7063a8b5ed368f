package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.LinkCounter.OVERFLOWED;
import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.batch;
import static io.fragrep.testkit.Packets.delay;
import static io.fragrep.testkit.Packets.ms;
import static io.fragrep.testkit.Packets.numbered;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.testkit.Packets.Echo;
import io.fragrep.testkit.Packets.Recorder;
import io.fragrep.testkit.VirtualNetwork.Host;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.Test;

class VirtualNetworkTest extends ThreeHosts {
    private static final Impairment OUTAGE = Impairment.builder().loss(1).build();

    @Test
    void aDatagramCrossesThreeStagesAndEachDirectionHasItsOwn() {
        a.impairOutbound(delay(1)).impairInbound(delay(100));
        network.impair(a, b, delay(2)).impair(b, a, delay(200)).impair(a, server, OUTAGE);
        b.impairInbound(delay(4)).impairOutbound(delay(400));
        b.channel().pipeline().addLast(new Echo());
        Recorder replies = record(a);
        send(a, b, 7);

        assertThat(network.runUntil(() -> a.counters().packets(DELIVERED) == 1, LIMIT))
                .isTrue();
        assertThat(network.elapsed()).isEqualTo(ms(7));
        network.runUntilIdle(LIMIT);
        assertThat(replies.times).containsExactly(ms(707));
        assertThat(replies.senders).containsExactly(b.address());
        assertThat(a.counters()).hasToString("{offered=1, delivered=1}");
    }

    @Test
    void sendersShareAnInboundRateAndItsQueue() {
        server.impairInbound(
                Impairment.builder().rate(SIZE * 8_000).queue(ms(3)).build());
        send(a, server, 1, 2, 3);
        send(b, server, 11, 12, 13);
        network.runUntilIdle(LIMIT);

        assertThat(got.numbers()).containsExactly(1, 11, 2, 12);
        assertThat(got.times).containsExactly(ms(1), ms(2), ms(3), ms(4));
        assertThat(List.of(a, b)).allMatch(host -> host.counters().packets(OVERFLOWED) == 1);
    }

    @Test
    void receiversShareAnOutboundRate() {
        a.impairOutbound(Impairment.builder().rate(SIZE * 8_000).build());
        send(a, b, 1, 2);
        send(a, server, 3);
        network.runUntilIdle(LIMIT);
        assertThat(got.times).containsExactly(ms(3));
    }

    @Test
    void aChangeSparesWhatWasFlushedBeforeIt() {
        send(a, server, 1);
        network.impair(a, server, OUTAGE);
        send(a, server, 2);
        send(b, server, 3);
        server.impairInbound(OUTAGE);
        send(b, server, 4);
        network.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1, 3);
    }

    @Test
    void aPacketThatOvertakesIsNotHeldUpByTheOneBeforeIt() {
        network.impair(a, server, Impairment.builder().reorder(1, ms(50)).build());
        send(a, server, 1);
        network.impair(a, server, delay(5));
        send(a, server, 2);
        network.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(2, 1);
        assertThat(got.times).containsExactly(ms(5), ms(50));
    }

    @Test
    void aBatchIsSplitAndAScriptMayChangeTheNetwork() {
        network.impair(
                a,
                server,
                Impairment.builder()
                        .dropIf(packet -> {
                            if (packet.getInt(0) == 2) {
                                network.impair(a, server, OUTAGE);
                            }
                            return packet.getInt(0) == 0;
                        })
                        .build());
        a.channel().writeAndFlush(batch(server.address()));
        network.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1);
        assertThat(a.counters()).hasToString("{offered=5, lost=4, delivered=1}");
    }

    @Test
    void whatAScriptThrowsComesOutOfTheRun() {
        server.impairInbound(
                Impairment.builder().dropIf(packet -> packet.getInt(SIZE) == 0).build());
        send(a, server, 1);
        assertThatThrownBy(() -> network.runFor(LIMIT)).isInstanceOf(IndexOutOfBoundsException.class);
    }

    @Test
    void aDatagramForNobodyVanishes() {
        a.channel().writeAndFlush(datagram(1, address(99)));
        a.channel().writeAndFlush(datagram(2, InetSocketAddress.createUnresolved("host.invalid", 3)));
        network.runUntilIdle(LIMIT);
        assertThat(a.counters()).hasToString("{offered=2, undeliverable=2}");
    }

    @Test
    void multicastReachesEveryOtherHostByItsOwnPath() {
        Recorder atA = record(a);
        Recorder atB = record(b);
        network.impair(a, b, Impairment.builder().corrupt(1).build()).impair(a, server, delay(5));
        a.channel().writeAndFlush(datagram(0, new InetSocketAddress("224.0.0.1", 9)));
        network.runUntilIdle(LIMIT);

        assertThat(atA.contents).isEmpty();
        assertThat(got.times).containsExactly(ms(5));
        assertThat(got.contents.get(0)).containsOnly(0).isNotEqualTo(atB.contents.get(0));
        assertThat(a.counters()).hasToString("{offered=1, duplicated=1, corrupted=1, delivered=2}");
    }

    @Test
    void aHostThatMovesKeepsItsPathsAndFreesItsAddress() {
        network.impair(a, server, delay(5)).impair(server, a, delay(5));
        send(a, server, 1);
        send(server, a, 0);
        a.rebind(address(9)).rebind(address(9));
        b.rebind(address(1));
        send(a, server, 2);
        send(server, b, 3);
        network.runUntilIdle(LIMIT);

        assertThat(got.senders).containsExactly(address(1), address(9));
        assertThat(got.times).containsOnly(ms(5));
        assertThat(a.channel().inboundMessages()).isEmpty();
        assertThat(server.counters()).hasToString("{offered=2, undeliverable=1, delivered=1}");
    }

    @Test
    void aHandlerMayAddAHostWhoseClockStartsThen() {
        a.channel()
                .eventLoop()
                .schedule(
                        () -> {
                            Host late = network.add(new EmbeddedChannel(), address(4));
                            late.channel().eventLoop().schedule(() -> send(late, server, 1), 3, MILLISECONDS);
                        },
                        10,
                        MILLISECONDS);
        network.runUntilIdle(LIMIT);
        assertThat(got.times).containsExactly(ms(13));
    }

    @Test
    void aNetworkThatStaysBusyNamesTheHost() {
        b.channel().eventLoop().scheduleAtFixedRate(() -> {}, 1, 1, MILLISECONDS);
        assertThatThrownBy(() -> network.runUntilIdle(ms(50)))
                .isInstanceOf(AssertionError.class)
                .hasMessageContainingAll("seed=1", "192.0.2.1:2 sent {}, has a timer");
    }

    @Test
    void closingReleasesEveryStageEvenIfAChannelThrows() {
        b.impairOutbound(delay(5));
        network.impair(a, b, delay(5));
        a.impairInbound(delay(5));
        server.pause(LIMIT);
        send(b, a, 1);
        send(a, b, 2);
        send(a, a, 3);
        send(a, server, 4);
        network.runFor(ms(1));
        a.channel().pipeline().fireExceptionCaught(new IllegalStateException("unhandled"));

        assertThatIllegalStateException().isThrownBy(network::close).withMessage("unhandled");
        assertThat(a.counters()).hasToString("{offered=3, undeliverable=3}");
        assertThat(b.counters()).hasToString("{offered=1, undeliverable=1}");
        assertThat(List.of(a, b, server)).noneMatch(host -> host.channel().isOpen());
    }

    @Test
    void misuseIsExplained() {
        EmbeddedChannel spare = new EmbeddedChannel();
        assertThatIllegalArgumentException()
                .isThrownBy(() -> network.add(a.channel(), address(9)))
                .withMessageContaining("already on");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> a.replace(b.channel()))
                .withMessageContaining("already on");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> network.add(spare, a.address()))
                .withMessageContaining("another host");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> a.rebind(b.address()))
                .withMessageContaining("another host");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> a.rebind(new InetSocketAddress("ff02::1", 1)))
                .withMessageContaining("unicast");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> a.receiveBuffer(0))
                .withMessageContaining("above zero");
        try (VirtualNetwork other = new VirtualNetwork(1)) {
            Host stranger = other.add(spare, address(1));
            assertThatIllegalArgumentException()
                    .isThrownBy(() -> network.impair(a, stranger, OUTAGE))
                    .withMessageContaining("another network");
        }
        a.channel().writeAndFlush(numbered(1, 4));
        assertThatIllegalStateException()
                .isThrownBy(() -> network.runFor(LIMIT))
                .withMessageContaining("recipient");
        network.close();
        assertThatIllegalStateException()
                .isThrownBy(() -> network.add(spare, address(9)))
                .withMessageContaining("closed");
    }
}
