package io.fragrep;

import static io.fragrep.Conversation.path;
import static io.fragrep.Keys.keyed;
import static io.fragrep.metrics.FragrepCounter.HANDSHAKES;
import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.PeerEvent;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What is sent to peers that do not answer, or answer very late. */
class SilentPeersTest {
    private final Crowd crowd = new Crowd(1);

    @AfterEach
    void close() {
        crowd.close();
    }

    /** The client is gone too, so nothing ever corrects the address. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aCopyOfAKeyedRequestFromADeadAddressDrawsLittle(boolean isFirstRequest) {
        Crowd.Node server = crowd.add(keyed());
        Crowd.Node client = crowd.add(keyed());
        if (!isFirstRequest) {
            client.send(server, 100);
            crowd.settle();
        }
        List<byte[]> copies = new ArrayList<>();
        client.impair(path(10).dropIf(
                        datagram -> Keys.typeOf(datagram) == Keys.DATA && copies.add(ByteBufUtil.getBytes(datagram))));
        client.send(server, 100);
        crowd.runFor(25);
        client.host.crash();
        long[] toDeadAddress = new long[1];
        server.channel.pipeline().addFirst(new ChannelOutboundHandlerAdapter() {
            @Override
            public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
                DatagramPacket packet = (DatagramPacket) message;
                toDeadAddress[0] += packet.recipient().equals(Crowd.NOWHERE)
                        ? packet.content().readableBytes()
                        : 0;
                ctx.write(message, promise);
            }
        });
        server.onMessage = sender -> server.send(sender, 100);

        Wiretap.feed(server.channel, Crowd.NOWHERE, copies.subList(0, 1));
        crowd.settle();

        // A report, the reply and three retries, a probe a second for 10 s, and initiations at doubling intervals.
        assertThat(toDeadAddress[0]).isBetween(1L, 92 + 4 * 160 + 12 * 48 + 5 * 120L);
    }

    @Tag("long")
    @Test
    void probesOfManyDeadPeersBackOffAndALiveOneIsServed() {
        EmbeddedChannel server = Wiretap.channel(new FragrepCodec());
        EmbeddedChannel everybody = Wiretap.channel(new FragrepCodec());
        List<InetSocketAddress> peers = IntStream.rangeClosed(1, 5000)
                .mapToObj(port -> new InetSocketAddress("2001:db8::d", port))
                .toList();
        for (InetSocketAddress peer : peers) {
            server.writeAndFlush(new DatagramPacket(Messages.any(10), peer));
            Wiretap.feed(everybody, new InetSocketAddress("2001:db8::" + peer.getPort(), 1), Wiretap.drain(server));
            server.advanceTimeBy(100, MICROSECONDS);
            Wiretap.feed(server, peer, Wiretap.drain(everybody));
            everybody.releaseInbound();
        }
        peers.forEach(peer -> server.writeAndFlush(new DatagramPacket(Messages.any(10), peer)));

        long datagrams = 0;
        for (int millis = 0; millis < 11_000; millis++) {
            server.advanceTimeBy(1, MILLISECONDS);
            server.runPendingTasks();
            datagrams += Wiretap.drain(server).size();
        }

        // Each has a retry and a probe at doubling intervals, and all share 2,000 probes a second.
        assertThat(datagrams).isLessThan(5000 * 20 + 13 * 2000);
        List.of(server, everybody).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @ParameterizedTest
    @ValueSource(ints = {1200, 2400, 3600, 4800})
    void aKeyWorksOverARoundTripOfSecondsWithNoFalseLoss(int roundTripMillis) {
        Crowd.Node server = crowd.add(keyed()).impair(path(roundTripMillis / 2.0));
        Crowd.Node client = crowd.add(keyed()).impair(path(roundTripMillis / 2.0));
        server.onMessage = sender -> server.send(sender, 100);

        client.pump(server.address(), 20, 100);
        crowd.assertAllDelivered();
        crowd.runFor(200_000);
        client.pump(server.address(), 20, 100);

        crowd.assertAllDelivered();
        assertThat(client.arrivals).hasSize(40);
        assertThat(client.newsOf(server.address())).containsExactly(PeerEvent.Kind.APPEARED);
        assertThat(server.newsOf(client.address())).containsExactly(PeerEvent.Kind.APPEARED);
        assertThat(client.count(HANDSHAKES)).isEqualTo(2);
    }
}
