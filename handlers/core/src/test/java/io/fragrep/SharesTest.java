package io.fragrep;

import static io.fragrep.Conversation.path;
import static io.fragrep.Keys.keyed;
import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.KeyedAddress;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.fragrep.metrics.FragrepCounter;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The keys of a ring share places, memory and handshakes, so that one cannot shut the others out. */
class SharesTest {
    private final Crowd crowd = new Crowd(1);
    private final KeyRing ring = new KeyRing().put("a", Keys.KEY).put("b", Keys.OTHER);
    private final FragrepCodec.Builder withRing = FragrepCodec.builder().keyRing(ring);

    @AfterEach
    void close() {
        crowd.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aClosedConnectionFreesItsPlaceAtOnce(boolean keyed) {
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed).maxPeers(4));
        server.onMessage = sender -> server.send(sender, 100);

        for (int i = 0; i < 440; i++) {
            Crowd.Node client = crowd.add(Keys.keyedIf(keyed));
            client.onMessage = sender -> client.close();
            client.send(server, 100);
            crowd.runFor(500);
        }

        crowd.assertAllDelivered();
        assertThat(server.arrivals).hasSize(440);
    }

    @Test
    void theKeyThatHoldsMostPlacesGivesOneUp() {
        Crowd.Node server = crowd.add(withRing.maxPeers(4));
        List<Crowd.Node> greedy =
                Stream.generate(() -> crowd.add(keyed())).limit(4).toList();
        server.onMessage = sender -> server.send(sender, 100);
        greedy.forEach(client -> client.send(server, 100));
        crowd.runFor(200);
        Crowd.Node modest = crowd.add(FragrepCodec.builder().sharedKey(Keys.OTHER));

        for (int i = 0; i < 100; i++) {
            modest.send(server, 100);
            greedy.forEach(client -> client.send(server, 100));
            crowd.runFor(300);
        }

        assertThat(modest.arrivals).hasSize(100);
        assertThat(server.count(FragrepCounter.CONNECTIONS_EVICTED)).isOne();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aKeyThatSendsEachMessageFromANewPortTakesNobodysReplies(boolean restarts) {
        Crowd.Node server = crowd.add(withRing.maxPeers(4));
        Crowd.Node modest = crowd.add(FragrepCodec.builder().sharedKey(Keys.OTHER));
        Crowd.Node greedy = crowd.add(keyed());
        server.onMessage = sender -> server.send(sender, 100);

        for (int i = 1; i <= 220; i++) {
            greedy = restarts ? crowd.restart(greedy, keyed()) : greedy;
            greedy.host.rebind(new InetSocketAddress(greedy.address().getAddress(), i));
            greedy.send(server, 100);
            if (i % 20 == 0) {
                modest.send(server, 100);
            }
            crowd.runFor(50);
        }
        crowd.runFor(100);

        assertThat(modest.arrivals).hasSize(11);
    }

    /** Each handshake is new, has a cookie, and comes from an address of its own. */
    @Tag("long")
    @Test
    void aKeyThatFloodsHandshakesDelaysNoOtherKeys() {
        EmbeddedChannel server = Wiretap.channel(withRing.build());
        int host = 0;
        for (int round = 0; round < 20; round++) {
            for (int i = 0; i < 100; i++) {
                shakeHands(server, Keys.KEY, new InetSocketAddress("2001:db8::a:" + Integer.toHexString(++host), 1));
                server.advanceTimeBy(500, MICROSECONDS);
            }
            assertThat(shakeHands(server, Keys.OTHER, Wiretap.CLIENT))
                    .as("round %d", round)
                    .isTrue();
        }
        assertThat(server.pipeline().get(FragrepCodec.class).counters().get(FragrepCounter.HANDSHAKES_DEFERRED))
                .isGreaterThan(2000);
        server.finishAndReleaseAll();
    }

    @Test
    void theKeyThatHoldsMostSendMemoryGivesWay() {
        Crowd.Node server = crowd.add(
                withRing.maxMessageSize(500_000).maxSendMemory(4_000_000).acknowledgedWrites(true));
        for (int i = 0; i < 10; i++) {
            Crowd.Node slow = crowd.add(keyed());
            slow.host.impairInbound(path(0).rate(100_000).build());
            slow.send(server, 100);
            crowd.runFor(300);
            server.send(new KeyedAddress(slow.address(), "a"), 490_000);
        }
        Crowd.Node modest = crowd.add(FragrepCodec.builder().sharedKey(Keys.OTHER));
        server.onMessage = sender -> server.send(sender, 500_000);

        modest.send(server, 100);
        crowd.runFor(1000);

        assertThat(modest.arrivals).hasSize(1);
    }

    @Test
    void aWithdrawnKeysWritesFailAtOnceAndItsStateGoes() {
        Crowd.Node server = crowd.add(withRing.acknowledgedWrites(true)).impair(path(10).rate(1_000_000));
        Crowd.Node client = crowd.add(keyed()).impair(path(10).rate(1_000_000));
        client.send(server, 100);
        client.send(server, 1_000_000);
        crowd.runFor(200);
        Crowd.Message underWay = server.send(new KeyedAddress(client.address(), "a"), 1_000_000);
        crowd.runFor(200);
        assertThat(server.memory()).isPositive();

        ring.remove("a");
        crowd.runFor(0);

        assertThat(underWay.write.cause())
                .isInstanceOfSatisfying(
                        UndeliveredMessageException.class,
                        failure -> assertThat(failure.reason()).isEqualTo(UndeliveredReason.NO_KEY));
        assertThat(server.newsOf(client.address())).containsExactly(PeerEvent.Kind.APPEARED, PeerEvent.Kind.CLOSED);
        assertThat(server.memory()).isZero();
    }

    /** Tells whether the server answers an initiation, or its repetition with a cookie. */
    private static boolean shakeHands(EmbeddedChannel server, SharedKey key, InetSocketAddress from) {
        EmbeddedChannel client =
                Wiretap.channel(FragrepCodec.builder().sharedKey(key).build());
        Wiretap.feed(server, from, Wiretap.datagramsOf(client, 0, 10).subList(0, 1));
        List<byte[]> answers = Wiretap.drain(server);
        if (Keys.typeOf(answers.get(0)) == Keys.COOKIE) {
            Wiretap.feed(client, Wiretap.SERVER, answers);
            Wiretap.feed(server, from, Wiretap.drain(client).subList(0, 1));
            answers = Wiretap.drain(server);
        }
        client.finishAndReleaseAll();
        return !answers.isEmpty();
    }
}
