package io.fragrep;

import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RECEIVED;
import static io.fragrep.metrics.FragrepCounter.PATH_PROBES_SENT;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.PeerEvent;
import io.fragrep.testkit.LinkCounter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Peers that restart, move and come back. */
@Tag("long")
class PeerTest {
    @ParameterizedTest
    @CsvSource({"false, 0", "false, 300", "false, 4000", "true, 300", "true, 4000"})
    void aReceiverThatRestartsInMidParcelGetsItAll(boolean saysGoodbye, int downMillis) {
        for (int seed = 0; seed < 5; seed++) {
            try (Crowd crowd = new Crowd(seed)) {
                Crowd.Node server = crowd.add();
                Crowd.Node client = crowd.add(FragrepCodec.builder().acknowledgedWrites(true))
                        .impair(path(10).rate(20_000_000).loss(0.01));
                client.send(server, 2_000_000);
                crowd.runFor(300);
                if (saysGoodbye) {
                    server.close();
                } else {
                    server.host.crash();
                }
                crowd.runFor(downMillis);
                Crowd.Node second = crowd.restart(server, FragrepCodec.builder());

                crowd.assertAllDelivered();
                assertThat(second.arrivals).containsExactly(0);
                assertThat(client.newsOf(server.address())).endsWith(PeerEvent.Kind.APPEARED);
            }
        }
    }

    @Test
    void aClientThatClosedAndCameBackIsAnsweredAtOnce() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add();
            server.onMessage = sender -> server.send(sender, 5000);
            Crowd.Node client = crowd.add();
            client.send(server, 100);
            crowd.settle();
            client.close();
            crowd.settle();
            Crowd.Message request =
                    crowd.restart(client, FragrepCodec.builder()).send(server, 100);

            crowd.assertAllDelivered();
            assertThat(crowd.messages.get(3).deliveredAt - request.sentAt).isEqualTo(20_000_000);
            assertThat(server.newsOf(client.address()))
                    .containsExactly(PeerEvent.Kind.APPEARED, PeerEvent.Kind.CLOSED, PeerEvent.Kind.APPEARED);
        }
    }

    @ParameterizedTest
    @CsvSource({"false, 0", "true, 0", "false, 0.05", "true, 0.05"})
    void bothDirectionsFollowAClientWhoseAddressChanges(boolean serverReplies, double loss) {
        for (int seed = 0; seed < 10; seed++) {
            try (Crowd crowd = new Crowd(seed)) {
                Crowd.Node server = crowd.add().impair(path(10).rate(20_000_000).loss(loss));
                Crowd.Node client = crowd.add().impair(path(10).rate(20_000_000).loss(loss));
                if (serverReplies) {
                    server.onMessage = sender -> server.send(sender, 100);
                }
                server.pump(client.address(), 100, 30_000);
                client.pump(server.address(), 100, 30_000);
                for (int port = 1; port <= 2; port++) {
                    crowd.runFor(300 + seed);
                    client.host.rebind(new InetSocketAddress("2001:db8::99", port));
                }

                crowd.assertAllDelivered();
            }
        }
    }

    @Test
    void aStrangerCannotDrawAPeersMessagesToItself() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add().impair(path(10).rate(10_000_000));
            Crowd.Node victim = crowd.add();
            Crowd.Node stranger = crowd.add();
            server.pump(victim.address(), 20, 30_000);
            crowd.runFor(100);
            // A flow of the stranger's starts under the victim's address, and moves to its own, which answers probes.
            Forger forger = new Forger(1, 1);
            Wiretap.feed(server.channel, victim.address(), List.of(forger.endOfParcel(1, 0, 2)));
            Wiretap.feed(server.channel, stranger.address(), List.of(forger.endOfParcel(3, 0, 2)));

            crowd.assertAllDelivered();
            assertThat(server.count(PATH_PROBES_SENT)).isPositive();
            assertThat(stranger.count(FRAGMENTS_RECEIVED)).isZero();
        }
    }

    @Test
    void whoeverTakesOverAnOldAddressGetsItsOwnReplies() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add().impair(path(10).rate(10_000_000));
            Crowd.Node first = crowd.add().impair(path(10).rate(10_000_000));
            InetSocketAddress old = first.address();
            server.pump(old, 10, 30_000);
            first.pump(server.address(), 10, 30_000);
            crowd.runFor(100);
            first.host.rebind(new InetSocketAddress("2001:db8::99", 1));
            crowd.settle();
            Crowd.Node second = crowd.add();
            second.host.rebind(old);
            server.onMessage = sender -> server.send(sender, 100);
            second.send(server, 100);

            crowd.assertAllDelivered();
            assertThat(second.arrivals).hasSize(1);
        }
    }

    @Test
    void reportsFitAReturnPathWithTheSmallestMtu() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add().impair(path(50).mtu(600));
            crowd.add().impair(path(50).loss(0.1)).pump(server.address(), 4000, 1000);

            crowd.assertAllDelivered();
            assertThat(server.host.counters().packets(LinkCounter.OVERSIZED)).isZero();
        }
    }

    @Test
    void theBroadcastAddressIsAGroup() {
        FragrepCodec codec = FragrepCodec.builder().acknowledgedWrites(true).build();
        EmbeddedChannel sender = Wiretap.channel(codec);
        EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());
        var everyone = new InetSocketAddress("255.255.255.255", 7000);

        assertThat(sender.writeAndFlush(new DatagramPacket(Messages.make(1, 200_000), everyone))
                        .isSuccess())
                .isTrue();
        Wiretap.feed(receiver, CLIENT, Wiretap.drain(sender));

        assertThat(Wiretap.delivered(receiver, 200_000)).containsExactly(1);
        assertThat(receiver.finish() || sender.finish()).isFalse();
    }
}
