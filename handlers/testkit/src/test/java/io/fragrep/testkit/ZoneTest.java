package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.UNDELIVERABLE;
import static io.fragrep.testkit.Packets.LIMIT;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.fragrep.testkit.Packets.Echo;
import io.fragrep.testkit.Packets.Recorder;
import io.fragrep.testkit.VirtualNetwork.Host;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import org.junit.jupiter.api.Test;

class ZoneTest extends ThreeHosts {
    private final Host first = network.add(new EmbeddedChannel(), at("fe80::2%1"));
    private final Recorder atFirst = record(first);

    @Test
    void hostsAtOneLinkLocalAddressOnTwoLinksEachGetTheirOwnReplies() {
        Host second = network.add(new EmbeddedChannel(), at("fe80::2%2"));
        Recorder atSecond = record(second);
        Host echo = network.add(new EmbeddedChannel(new Echo()), at("fe80::1"));

        send(first, echo, 1);
        send(second, echo, 2);
        network.runUntilIdle(LIMIT);

        assertThat(atFirst.numbers()).containsExactly(1);
        assertThat(atSecond.numbers()).containsExactly(2);
    }

    @Test
    void aRecipientNeedsItsZoneOnlyWhenTwoHostsShareTheAddress() {
        a.channel().writeAndFlush(datagram(1, at("fe80::2")));
        network.add(new EmbeddedChannel(), at("fe80::2%2"));
        a.channel().writeAndFlush(datagram(2, at("fe80::2")));
        a.channel().writeAndFlush(datagram(3, at("fe80::2%3")));
        network.runUntilIdle(LIMIT);

        assertThat(atFirst.numbers()).containsExactly(1);
        assertThat(a.counters().packets(UNDELIVERABLE)).isEqualTo(2);
    }

    @Test
    void aHostThatMovesToAnotherLinkLeavesItsOldZone() {
        first.rebind(at("fe80::2%2"));
        a.channel().writeAndFlush(datagram(1, at("fe80::2%1")));
        a.channel().writeAndFlush(datagram(2, at("fe80::2%2")));
        network.runUntilIdle(LIMIT);

        assertThat(atFirst.numbers()).containsExactly(2);
    }

    @Test
    void anAddressIsTakenInItsZoneAndWithoutOne() {
        assertThatIllegalArgumentException().isThrownBy(() -> a.rebind(at("fe80::2%1")));
        assertThatIllegalArgumentException().isThrownBy(() -> a.rebind(at("fe80::2")));
    }

    private static InetSocketAddress at(String host) {
        return new InetSocketAddress(host, 7000);
    }
}
