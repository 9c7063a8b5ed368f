package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.metrics.FragrepCounter.PATH_PROBES_SENT;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.PeerMovedEvent;
import io.fragrep.peer.PeerChannel.CloseReason;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ConnectTimeoutException;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.channels.ClosedChannelException;
import java.time.Duration;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** The life of a peer's channel. Hosts are 10 ms apart. */
@ParameterizedClass
@ValueSource(booleans = {false, true})
class PeerChannelTest {
    private static final InetSocketAddress ELSEWHERE = new InetSocketAddress("2001:db8::99", 99);

    private final boolean keyed;
    private final Hosts hosts = new Hosts(1);
    private final Crowd crowd = hosts.crowd;
    private final Hosts.Program server;
    private final Hosts.Program client;

    PeerChannelTest(boolean keyed) {
        this.keyed = keyed;
        server = hosts.add(settings());
        client = hosts.add(settings());
    }

    @AfterEach
    void close() {
        hosts.close();
    }

    @Test
    void aDialledServerMaySpeakFirstAndBothEndsKnowEachOther() {
        server.onActive = child -> child.send(200_000);

        Hosts.Child near = client.dial(server.node.address());
        assertThat(crowd.now()).isEqualTo(keyed ? 40_000_000 : 20_000_000);
        hosts.runFor(500);

        assertThat(near.read).hasSize(1);
        assertThat(near.readCompletes).isOne();
        assertThat(near.channel.remoteAddress()).isEqualTo(server.node.address());
        assertThat(near.channel.parent()).isSameAs(client.node.channel);
        assertThat(server.only().channel.remoteAddress()).isEqualTo(client.node.address());
        assertThat(server.only().channel.pathStatus().orElseThrow().smoothedRoundTrip())
                .isBetween(millis(20), millis(22));
        assertThat(client.dial(server.node.address())).isSameAs(near);
    }

    @Test
    void eitherEndNeedsOnlyTheCodec() {
        Crowd.Node flat = crowd.add(settings());
        flat.onMessage = sender -> flat.send(sender, 100);
        client.dial(flat.address()).send(100);
        hosts.runFor(600_000);
        assertThat(client.only().read).hasSize(1);
        assertThat(client.only().channel.isActive()).isTrue();

        Crowd.Node other = crowd.add(settings());
        server.echo();
        other.send(server.node, 100_000);
        hosts.runFor(600_000);
        other.close();
        flat.close();
        hosts.runFor(100);

        assertThat(other.arrivals).hasSize(1);
        assertThat(List.of(server.only(), client.only()))
                .allMatch(child -> child.reason() == CloseReason.CLOSED_BY_PEER);
    }

    @Test
    void itLastsThroughMovesRenewalsAndIdleHoursOnALossyPath() {
        server.echo().node.impair(path(10).loss(0.2));
        client.node.impair(path(10).loss(0.2));
        Hosts.Child near = client.dial(server.node.address());

        for (int hour = 1; hour <= 4; hour++) {
            hosts.runFor(3_600_000);
            client.node.host.rebind(new InetSocketAddress("2001:db8::9:" + hour, hour));
            near.send(10_000);
        }
        hosts.runFor(5000);

        assertThat(near.read).hasSize(4);
        assertThat(server.only().channel.remoteAddress()).isEqualTo(client.node.address());
        assertThat(server.only().events)
                .filteredOn(PeerMovedEvent.class::isInstance)
                .hasSize(4);
        assertThat(hosts.story).hasSize(2);
    }

    @Test
    void onlyOneEndPingsAndNoMoreOftenThanTheKeepalive() {
        client.dial(server.node.address());
        hosts.runFor(1000);
        long before = client.node.count(PATH_PROBES_SENT) + server.node.count(PATH_PROBES_SENT);

        hosts.runFor(600_000);

        assertThat(client.node.count(PATH_PROBES_SENT) + server.node.count(PATH_PROBES_SENT) - before)
                .isBetween(36L, 40L);
    }

    @Test
    void aClientThatOnlyListensGoesOnReceivingWhenItsNatChangesItsPort() {
        Hosts.Child near = client.dial(server.node.address());
        for (int second = 0; second < 60; second++) {
            if (second == 10) {
                client.node.host.rebind(
                        new InetSocketAddress(client.node.address().getAddress(), 1));
            }
            server.only().send(1000);
            hosts.runFor(1000);
        }

        // The keepalive finds the new port after 15 s, by when the first messages have passed their deadline.
        assertThat(near.read).containsAll(server.only().written.subList(22, 60));
        assertThat(hosts.story).hasSize(2);
    }

    @Test
    void itClosesWhenThePeerHasBeenSilentForTheTimeoutAndNotForOurOwnPause() {
        Hosts.Program patient = hosts.add(
                settings(), times -> times.keepalive(Duration.ofSeconds(60)).timeout(Duration.ofSeconds(300)));
        Hosts.Child near = client.dial(patient.node.address());
        client.node.host.pause(Duration.ofSeconds(50));
        hosts.runFor(51_000);
        assertThat(near.channel.isActive()).isTrue();

        near.send(100);
        hosts.runFor(20);
        patient.node.host.crash();
        hosts.runFor(44_900);
        assertThat(near.channel.isActive()).isTrue();
        hosts.runFor(200);

        assertThat(near.reason()).isEqualTo(CloseReason.TIMED_OUT);
    }

    @Test
    void aCloseLingersThroughLossAndThenTellsThePeer() {
        server.node.impair(path(10).loss(0.1));
        client.node.impair(path(10).loss(0.1));

        for (int i = 0; i < 30; i++) {
            Hosts.Child near = client.dial(server.node.address());
            Crowd.Message last = near.send(300_000);
            ChannelFuture closed = near.channel.close();
            assertThat(near.channel.isWritable()).isFalse();
            assertThat(near.send(10).write.cause()).isInstanceOf(ClosedChannelException.class);
            hosts.runFor(3000);

            assertThat(closed.isSuccess() && last.isDelivered()).isTrue();
            assertThat(near.reason()).isEqualTo(CloseReason.CLOSED_HERE);
        }
        assertThat(server.children).hasSize(30).allMatch(child -> child.reason() == CloseReason.CLOSED_BY_PEER);
    }

    @Test
    void aClientThatIsThrownOutOpensNoOtherChannelWithWhatItHadUnderWay() {
        server.onMessage = (child, message) -> child.channel.close();
        Crowd.Node flat = crowd.add(settings().acknowledgedWrites(true)).impair(path(10).rate(1_000_000));

        flat.pump(server.node.address(), 20, 1000);
        hosts.runFor(5000);

        assertThat(server.only().reason()).isEqualTo(CloseReason.CLOSED_HERE);
        assertThat(crowd.messages).allMatch(message -> message.write.isSuccess() == message.isDelivered());
        assertThat(crowd.messages.get(19).write.cause()).hasMessageContaining("the peer has closed the connection");
        assertThat(flat.newsOf(server.node.address())).containsExactly(PeerEvent.Kind.APPEARED, PeerEvent.Kind.CLOSED);
        flat.send(server.node, 10);
        hosts.runFor(100);
        assertThat(server.children).hasSize(2);
    }

    @Test
    void aClientsRestartClosesItsChannelBeforeTheNextOpens() {
        client.dial(server.node.address());
        Crowd.Message reply = server.only().send(100);

        Hosts.Program restarted = hosts.restart(client, settings());
        restarted.dial(server.node.address());
        hosts.runFor(2000);

        assertThat(reply.isDelivered()).isFalse();
        assertThat(server.children).extracting(Hosts.Child::reason).containsExactly(CloseReason.RESET, null);
        assertThat(hosts.story).containsSubsequence("inactive 1", "active 3");
        assertThat(server.children.get(0).events).singleElement().isInstanceOf(MessageGivenUpEvent.class);
    }

    @Test
    void aServersRestartResetsADialledChannelAndGetsNoneOfItsMessages() {
        Hosts.Child near = client.dial(server.node.address());

        Hosts.Program restarted = hosts.restart(server, settings());
        near.send(100);
        hosts.runFor(2000);

        assertThat(near.reason()).isEqualTo(CloseReason.RESET);
        assertThat(restarted.children).isEmpty();
        client.dial(server.node.address()).send(100);
        hosts.runFor(100);
        assertThat(restarted.only().read).hasSize(1);
    }

    @Test
    void aDialFailsWithItsCause() {
        Hosts.Program full = hosts.add(settings().maxPeers(1));
        server.dial(full.node.address());

        assertThatThrownBy(() -> client.dial(full.node.address()))
                .isInstanceOf(ConnectException.class)
                .hasMessageContaining("maxPeers");
        assertThatThrownBy(() -> client.dial(ELSEWHERE))
                .isInstanceOf(ConnectTimeoutException.class)
                .hasMessageContaining("down or out of reach");
        assertThatThrownBy(() -> client.dial(InetSocketAddress.createUnresolved("nowhere.invalid", 1)))
                .isInstanceOf(UnknownHostException.class);
        assertThatThrownBy(() -> client.dial(new InetSocketAddress("ff02::1", 1)))
                .hasMessageContaining("is a group");
        client.peers.dial(ELSEWHERE).cancel(false);
        hosts.runFor(1);
        assertThat(client.children).hasSize(3).allMatch(child -> child.openings == 0 && !child.channel.isOpen());
    }

    @Test
    void withAutoReadOffEachReadBringsOneMessageAndTheRestComeAtTheClose() {
        server.onActive = child -> child.channel.config().setAutoRead(false);
        Hosts.Child near = client.dial(server.node.address());
        IntStream.range(0, 5).forEach(i -> near.send(100));
        hosts.runFor(1000);
        assertThat(server.only().read).isEmpty();

        server.only().channel.read();
        assertThat(server.only().read).hasSize(1);
        assertThat(server.only().readCompletes).isOne();
        near.channel.close();
        hosts.runFor(100);

        assertThat(server.only().read).hasSize(5);
        assertThat(server.only().reason()).isEqualTo(CloseReason.CLOSED_BY_PEER);
    }

    @Test
    void closingTheParentLingersForItsChildrenAndTellsTheirPeers() {
        Hosts.Child near = client.dial(server.node.address());
        near.send(500_000);

        client.node.close();
        hosts.runFor(1000);

        assertThat(server.only().read).hasSize(1);
        assertThat(near.reason()).isEqualTo(CloseReason.CLOSED_HERE);
        assertThat(server.only().reason()).isEqualTo(CloseReason.CLOSED_BY_PEER);
        assertThat(client.node.channel.isOpen()).isFalse();
    }

    @Test
    void removingTheHandlerClosesItsChildrenAndLeavesTheCodecWorking() {
        Hosts.Child near = client.dial(server.node.address());

        server.node.channel.pipeline().remove(server.peers);
        hosts.runFor(100);
        crowd.add(settings()).send(server.node, 100);
        hosts.runFor(100);

        assertThat(near.reason()).isEqualTo(CloseReason.CLOSED_BY_PEER);
        assertThat(server.node.arrivals).hasSize(1);
    }

    private FragrepCodec.Builder settings() {
        return Keys.keyedIf(keyed);
    }
}
