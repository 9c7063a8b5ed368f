package io.fragrep.filter;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.fragrep.metrics.FragrepCounter;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.NetUtil;
import java.net.InetSocketAddress;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SenderFilterTest {
    @ParameterizedTest
    @CsvSource({
        "192.0.2.7, 192.0.2.7, true",
        "192.0.2.7, 192.0.2.6, false",
        "192.0.2.128/25, 192.0.2.255, true",
        "192.0.2.128/25, 192.0.2.127, false",
        "192.0.2.9/24, 192.0.2.1, true",
        "0.0.0.0/0, 203.0.113.1, true",
        "0.0.0.0/0, 2001:db8::1, false",
        "::/0, 2001:db8::1, true",
        "::/0, 203.0.113.1, false",
        "2001:db8::/33, 2001:db8:7fff::1, true",
        "2001:db8::/33, 2001:db8:8000::1, false",
        "2001:db8::1, 2001:db8::2, false",
        "fe80::/64, fe80::2%2, true",
        "fe80::%1/64, fe80::2%1, true",
        "fe80::%1/64, fe80::2%2, false"
    })
    void onlySendersInThePrefixPass(String cidr, String sender, boolean expected) {
        SenderFilter filter = SenderFilter.builder().allow(cidr).build();

        assertThat(passes(filter, new InetSocketAddress(sender, 9))).isEqualTo(expected);
        assertThat(filter.counters().get(FragrepCounter.DATAGRAMS_DENIED)).isEqualTo(expected ? 0 : 1);
    }

    @Test
    void aMappedSenderCountsAsIpv4() {
        InetSocketAddress mapped = new InetSocketAddress(NetUtil.getByName("::ffff:192.0.2.7"), 9);

        assertThat(passes(SenderFilter.builder().allow("192.0.2.0/24").build(), mapped))
                .isTrue();
        assertThat(passes(SenderFilter.builder().allow("::/0").build(), mapped)).isFalse();
    }

    @Test
    void aSocketAddressAllowsOnePort() {
        SenderFilter.Builder one = SenderFilter.builder().allow(new InetSocketAddress("192.0.2.7", 9));

        assertThat(passes(one.build(), new InetSocketAddress("192.0.2.7", 9))).isTrue();
        assertThat(passes(one.build(), new InetSocketAddress("192.0.2.7", 10))).isFalse();
    }

    @Test
    void aLinkLocalAddressWithAZoneIsAllowedOnThatLinkAlone() {
        SenderFilter.Builder one = SenderFilter.builder().allow(new InetSocketAddress("fe80::2%1", 9));

        assertThat(passes(one.build(), new InetSocketAddress("fe80::2%1", 9))).isTrue();
        assertThat(passes(one.build(), new InetSocketAddress("fe80::2%2", 9))).isFalse();
    }

    @Test
    void anEmptyListIsNobodyAndNoListAllowsADatagramWithoutASender() {
        assertThat(passes(SenderFilter.builder().allow("::/0").build(), null)).isFalse();
        assertThat(passes(SenderFilter.builder().build(), new InetSocketAddress("::1", 9)))
                .isFalse();
    }

    @Test
    void aStrangerDoesNotUseUpARequestToRead() {
        AtomicInteger reads = new AtomicInteger();
        EmbeddedChannel channel = new EmbeddedChannel();
        channel.config().setAutoRead(false);
        channel.pipeline().addLast(new ChannelOutboundHandlerAdapter() {
            @Override
            public void read(ChannelHandlerContext ctx) {
                reads.incrementAndGet();
            }
        });
        channel.pipeline().addLast(SenderFilter.builder().allow("127.0.0.0/8").build());

        channel.writeInbound(datagram(channel, new InetSocketAddress("192.0.2.7", 9)));
        assertThat(reads).hasValue(1);
        channel.writeInbound(datagram(channel, new InetSocketAddress("127.0.0.1", 9)));
        assertThat(reads).hasValue(1);
        channel.finishAndReleaseAll();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "localhost",
                "192.0.2.0/33",
                "::/129",
                "192.0.2.0/",
                "192.0.2.0/-1",
                "192.0.2/24",
                "fe80::2%nosuchlink"
            })
    void aBadPrefixIsQuoted(String cidr) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> SenderFilter.builder().allow(cidr))
                .withMessageContaining("'" + cidr + "'");
    }

    private static boolean passes(SenderFilter filter, InetSocketAddress sender) {
        EmbeddedChannel channel = new EmbeddedChannel(filter);
        channel.writeInbound(datagram(channel, sender));
        return channel.finishAndReleaseAll();
    }

    private static DatagramPacket datagram(EmbeddedChannel channel, InetSocketAddress sender) {
        return new DatagramPacket(channel.alloc().buffer().writeByte(1), new InetSocketAddress("127.0.0.1", 7), sender);
    }
}
