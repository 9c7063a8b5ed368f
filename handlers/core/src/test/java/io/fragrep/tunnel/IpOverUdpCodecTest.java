package io.fragrep.tunnel;

import static io.fragrep.ip.Bench.assertPackets;
import static io.fragrep.ip.HandMade.ALICE;
import static io.fragrep.ip.HandMade.BOB;
import static io.fragrep.ip.HandMade.CAROL;
import static io.fragrep.ip.HandMade.bitmap;
import static io.fragrep.ip.HandMade.flipped;
import static io.fragrep.ip.HandMade.icmpv6;
import static io.fragrep.ip.HandMade.ipv4;
import static io.fragrep.ip.HandMade.ipv6;
import static io.fragrep.ip.HandMade.join;
import static io.fragrep.ip.HandMade.noise;
import static io.fragrep.ip.HandMade.packet;
import static io.fragrep.ip.HandMade.part;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_REFUSED;
import static io.fragrep.metrics.FragrepCounter.SOURCES_REFUSED;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.fragment.FragmentEncoder;
import io.fragrep.fragment.FragrepResponder;
import io.fragrep.ip.Bench;
import io.fragrep.ip.Bench.Node;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.NoRouteToHostException;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Bob's codec, on a channel that is not connected. */
class IpOverUdpCodecTest {
    private static final InetSocketAddress HERE = new InetSocketAddress("192.0.2.9", 7000);
    private static final InetSocketAddress ONE = new InetSocketAddress("192.0.2.1", 1111);
    private static final InetSocketAddress OTHER = new InetSocketAddress("192.0.2.1", 2222);

    @RegisterExtension
    final Bench bench = new Bench();

    private IpOverUdpCodec codec;
    private Node node;

    @Test
    void aReplyGoesToTheSocketThatItsDestinationCameFrom() {
        start(IpOverUdpCodec.builder());
        byte[] overIpv4 = ipv4("10.0.0.1", "10.0.0.2", 17, noise(20));
        receive(ONE, packet(100));
        receive(OTHER, overIpv4);
        assertPackets(node.delivered(), packet(100), overIpv4);

        byte[] reply = ipv4("10.0.0.2", "10.0.0.1", 17, noise(30));
        node.write(reply, to(ALICE, 100));

        assertPackets(sentTo(OTHER, ONE), reply, to(ALICE, 100));
    }

    @Test
    void whatIsNotExactlyOneIpPacketIsDroppedAndCountedAndTeachesNothing() {
        start(IpOverUdpCodec.builder());
        byte[] four = ipv4("10.0.0.1", "10.0.0.2", 17, noise(20));
        List<byte[]> bad = List.of(
                new byte[0],
                new byte[100],
                part(packet(100), 0, 39),
                part(packet(100), 0, 99),
                join(packet(100), new byte[1]),
                part(four, 0, 39),
                flipped(four, 10));
        bad.forEach(datagram -> receive(ONE, datagram));

        assertPackets(node.delivered());
        assertThat(codec.counters().get(MALFORMED)).isEqualTo(bad.size());
        assertThat(write(to(ALICE, 100)).cause()).isInstanceOf(NoRouteToHostException.class);
    }

    @Test
    void aForgedSourceTakesNothingFromALivePeer() {
        start(IpOverUdpCodec.builder());
        for (int minute = 0; minute < 3; minute++) {
            receive(ONE, packet(100));
            node.pass(59_000);
            receive(OTHER, packet(101));
        }
        node.write(to(ALICE, 100));

        assertPackets(node.delivered(), packet(100), packet(100), packet(100));
        assertPackets(sentTo(ONE), to(ALICE, 100));
        assertThat(codec.counters().get(SOURCES_REFUSED)).isEqualTo(3);
    }

    @Test
    void socketsAtOneLinkLocalAddressOnTwoLinksAreTwoPeers() {
        start(IpOverUdpCodec.builder());
        InetSocketAddress first = new InetSocketAddress("fe80::2%1", 1111);
        InetSocketAddress second = new InetSocketAddress("fe80::2%2", 1111);
        receive(first, ipv6(ALICE, BOB, 59));
        receive(second, ipv6(CAROL, BOB, 59));
        receive(second, ipv6(ALICE, BOB, 59));

        node.channel.writeOutbound(bench.buffer(to(ALICE, 100)), bench.buffer(to(CAROL, 100)));

        assertThat(node.channel.outboundMessages())
                .extracting(sent -> ((DatagramPacket) sent).recipient().toString())
                .containsExactly(first.toString(), second.toString());
        assertThat(codec.counters().get(SOURCES_REFUSED)).isOne();
    }

    @Test
    void aSilentPeerIsForgottenAndItsAddressIsFreeAgain() {
        start(IpOverUdpCodec.builder());
        receive(ONE, packet(100));
        node.pass(60_000);
        assertThat(write(to(ALICE, 100)).cause()).isInstanceOf(NoRouteToHostException.class);

        receive(OTHER, packet(100));
        node.write(to(ALICE, 100));
        assertPackets(sentTo(OTHER), to(ALICE, 100));
    }

    @Test
    void aFullTableRefusesNewcomersAndKeepsItsPeers() {
        start(IpOverUdpCodec.builder().maxPeers(10));
        receive(ONE, packet(100));
        flood(100);
        node.write(to(ALICE, 100));

        assertPackets(sentTo(ONE), to(ALICE, 100));
        assertThat(codec.counters().get(SOURCES_REFUSED)).isEqualTo(91);
    }

    @Test
    void oneSocketCannotFillTheTable() {
        start(IpOverUdpCodec.builder().maxPeers(1025));
        flood(1100);
        receive(ONE, packet(100));
        node.write(to(ALICE, 100));

        assertPackets(sentTo(ONE), to(ALICE, 100));
    }

    @Test
    void aWriteThatCannotBeSentFailsAloneAndAVoidOneIsOnlyCounted() {
        start(IpOverUdpCodec.builder());
        assertThat(write(noise(10)).cause()).isInstanceOf(IllegalArgumentException.class);

        node.channel.writeAndFlush(bench.buffer(to(CAROL, 100)), node.channel.voidPromise());

        node.channel.checkException();
        assertThat(codec.counters().get(MESSAGES_REFUSED)).isEqualTo(2);
    }

    @Test
    void packetsLeaveAtTheRateAndTheChannelIsUnwritableWhileManyWait() {
        start(IpOverUdpCodec.builder().maxRate(8_000_000));
        receive(ONE, packet(100));
        List<ChannelFuture> writes = new ArrayList<>();
        for (int i = 0; i < 200; i++) {
            writes.add(write(to(ALICE, 1000)));
        }
        assertThat(node.channel.isWritable()).isFalse();

        // 1,000 bytes a millisecond, and at most 5 ms of them at once.
        assertThat(node.pass(100).channel.outboundMessages()).hasSizeBetween(100, 106);
        assertThat(writes.stream().filter(ChannelFuture::isSuccess)).hasSameSizeAs(node.channel.outboundMessages());
        assertThat(node.pass(100).channel.outboundMessages()).hasSize(200);
        assertThat(node.channel.isWritable()).isTrue();
        assertThat(node.hasTimer()).isFalse();
    }

    @Test
    void repairsCountAgainstTheRateAndGoFirst() {
        codec = IpOverUdpCodec.builder().maxRate(1_024_000).build(); // A fragment in 10 ms.
        node = bench.node(codec, new FragrepResponder(), new FragmentEncoder());
        receive(ONE, packet(100));
        node.write(to(ALICE, 40 + 3 * 1232)).pass(25);
        byte[][] fragments = sentTo(ONE, ONE, ONE);
        node.write(to(ALICE, 40 + 10 * 1232));

        receive(ONE, icmpv6(ALICE, BOB, 200, 0, part(fragments[0], 44, 48), bitmap(2)));

        assertPackets(sentTo());
        node.pass(10);
        assertPackets(sentTo(ONE), fragments[0]);
        node.pass(10);
        assertPackets(sentTo(ONE), fragments[1]);
        assertThat(node.pass(100).channel.outboundMessages()).hasSize(10);
    }

    @Test
    void theQueueIsBoundedAndACloseBeneathThePipelineFailsWhatWaits() {
        start(IpOverUdpCodec.builder().maxRate(8000));
        receive(ONE, packet(100));
        byte[] large = to(ALICE, 60_000);
        List<ChannelFuture> writes = new ArrayList<>();
        for (int i = 0; i < 600; i++) {
            writes.add(write(large));
        }
        assertThat(writes.get(599).cause()).isInstanceOf(IOException.class).hasMessageContaining("isWritable");
        assertThat(bench.bytesInUse()).isLessThan(33L << 20);

        node.channel.unsafe().close(node.channel.newPromise());

        assertThat(writes.get(1).cause()).isInstanceOf(ClosedChannelException.class);
        assertThat(writes).allMatch(ChannelFuture::isDone);
    }

    @Test
    void aCloseSendsWhatWasFlushedAndFailsTheRest() {
        start(IpOverUdpCodec.builder().maxRate(8000));
        receive(ONE, packet(100));
        node.write(to(ALICE, 60_000), to(ALICE, 60_001), to(ALICE, 60_002));
        ChannelFuture unflushed = node.channel.write(bench.buffer(to(ALICE, 100)));

        assertThat(node.channel.close().isSuccess()).isTrue();

        assertPackets(sentTo(ONE, ONE, ONE), to(ALICE, 60_000), to(ALICE, 60_001), to(ALICE, 60_002));
        assertThat(unflushed.cause()).isInstanceOf(ClosedChannelException.class);
    }

    @Test
    void aCloseFromAWritesListenerSendsWhatWasFlushedAfterThatWrite() {
        start(IpOverUdpCodec.builder().maxRate(8_000_000));
        receive(ONE, packet(100));
        write(to(ALICE, 60_000));
        write(to(ALICE, 60_001)).addListener(ChannelFutureListener.CLOSE);
        write(to(ALICE, 60_002));

        node.pass(70);

        assertThat(node.channel.isOpen()).isFalse();
        assertPackets(sentTo(ONE, ONE, ONE), to(ALICE, 60_000), to(ALICE, 60_001), to(ALICE, 60_002));
    }

    @Test
    void aCloseWaitsASecondAtMostForASocketThatTakesNothing() {
        start(IpOverUdpCodec.builder());
        node.channel.pipeline().addFirst(new ChannelOutboundHandlerAdapter() {
            @Override
            public void flush(ChannelHandlerContext ctx) {}
        });
        receive(ONE, packet(100));
        ChannelFuture stuck = write(to(ALICE, 100));

        ChannelFuture closed = node.channel.pipeline().close();

        assertThat(node.pass(999).channel.isOpen()).isTrue();
        node.pass(1);
        assertThat(closed.isSuccess()).isTrue();
        assertThat(stuck.cause()).isInstanceOf(ClosedChannelException.class);
    }

    @Test
    void removingTheCodecSendsWhatWaits() {
        start(IpOverUdpCodec.builder().maxRate(8000));
        receive(ONE, packet(100));
        node.write(to(ALICE, 60_000), to(ALICE, 60_001), to(ALICE, 60_002));

        node.channel.pipeline().remove(codec);

        assertPackets(sentTo(ONE, ONE, ONE), to(ALICE, 60_000), to(ALICE, 60_001), to(ALICE, 60_002));
        assertThat(node.channel.isWritable()).isTrue();
    }

    private void start(IpOverUdpCodec.Builder settings) {
        codec = settings.build();
        node = bench.node(codec);
    }

    private void receive(InetSocketAddress from, byte[] datagram) {
        node.channel.writeInbound(new DatagramPacket(bench.buffer(datagram), HERE, from));
    }

    private void flood(int sources) {
        for (int i = 0; i < sources; i++) {
            receive(OTHER, ipv6("2001:db8:f::" + Integer.toHexString(i), BOB, 59));
        }
    }

    private ChannelFuture write(byte[] packet) {
        return node.channel.writeAndFlush(bench.buffer(packet));
    }

    /** Takes what has been sent, which must be one datagram for each recipient. */
    private byte[][] sentTo(InetSocketAddress... recipients) {
        assertThat(node.channel.outboundMessages()).hasSameSizeAs(recipients);
        byte[][] sent = new byte[recipients.length][];
        for (int i = 0; i < sent.length; i++) {
            DatagramPacket datagram = node.channel.readOutbound();
            sent[i] = Bench.take(datagram.content());
            assertThat(datagram.recipient()).isEqualTo(recipients[i]);
        }
        return sent;
    }

    private static byte[] to(String destination, int length) {
        return ipv6(BOB, destination, 17, noise(length - 40));
    }
}
