package io.fragrep;

import static io.fragrep.Conversation.path;
import static io.fragrep.Keys.keyed;
import static io.fragrep.metrics.FragrepCounter.UNAUTHENTIC;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.PeerEvent;
import io.fragrep.message.PeerMovedEvent;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A peer is one connection, whether it moves, restarts or closes. Hosts are 10 ms apart. */
class ConnectionTest {
    private static final PeerEvent.Kind APPEARED = PeerEvent.Kind.APPEARED;
    private static final PeerEvent.Kind CLOSED = PeerEvent.Kind.CLOSED;

    private final Crowd crowd = new Crowd(1);

    @AfterEach
    void close() {
        crowd.close();
    }

    @ParameterizedTest
    @CsvSource({
        "false,false,0",
        "false,true,0",
        "true,false,0",
        "true,true,0",
        "false,false,70",
        "false,true,70",
        "true,true,70",
        "true,true,200"
    })
    void writesToTheFirstAddressFollowAClientThatMovedBeforeThem(boolean keyed, boolean newHost, int pauseSeconds) {
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed));
        Crowd.Node client = crowd.add(Keys.keyedIf(keyed));
        InetSocketAddress first = client.address();
        client.send(server, 100);
        crowd.runFor(100);
        if (pauseSeconds > 0) {
            server.send(first, 100);
            crowd.runFor(1000 * pauseSeconds);
        }
        move(client, newHost);
        client.send(server, 100);
        crowd.runFor(100 + 1000 * pauseSeconds);

        server.pump(first, 20, 3000);

        crowd.assertAllDelivered();
        assertThat(server.events(PeerEvent.class)).hasSize(1);
        assertThat(client.events(PeerEvent.class)).hasSize(1);
        assertThat(server.events(PeerMovedEvent.class))
                .singleElement()
                .matches(move -> move.peer().equals(first) && move.to().equals(client.address()));
    }

    @ParameterizedTest
    @CsvSource({"false,false,0", "false,true,0", "true,false,0", "true,true,0", "false,true,0.05", "true,true,0.05"})
    void orderHoldsWhenTheServerWritesToTheLatestAddress(boolean keyed, boolean newHost, double loss) {
        for (int seed = 0; seed < 20; seed++) {
            try (Crowd hosts = new Crowd(seed)) {
                Crowd.Node server = hosts.add(Keys.keyedIf(keyed).inOrder(Duration.ofSeconds(5)));
                Crowd.Node client = hosts.add(Keys.keyedIf(keyed).inOrder(Duration.ofSeconds(5)));
                List.of(server, client).forEach(node -> node.impair(path(10).loss(loss)));
                server.onMessage = sender -> server.send(sender, 3000);
                for (int i = 0; i < 300; i++) {
                    if (i == 150 || i == 220) {
                        move(client, newHost);
                    }
                    client.send(server, 100);
                    hosts.runFor(5);
                }

                hosts.assertAllDelivered();
                assertThat(client.arrivals).hasSize(300).isSorted();
                assertThat(server.events(PeerEvent.class)).hasSize(1);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"false,true,0", "true,true,0", "false,false,200", "true,false,200", "true,true,200"})
    void aCloseIsOneEventUnderTheAddressThatAppeared(boolean keyed, boolean moves, int idleSeconds) {
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed));
        Crowd.Node client = crowd.add(Keys.keyedIf(keyed));
        InetSocketAddress first = client.address();
        server.onMessage = sender -> server.send(sender, 100);
        client.send(server, 100);
        crowd.settle();
        if (moves) {
            move(client, true);
            client.send(server, 100);
        }
        crowd.runFor(100 + 1000 * idleSeconds);

        client.close();

        crowd.assertAllDelivered();
        assertThat(server.events(PeerEvent.class)).hasSize(2);
        assertThat(server.newsOf(first)).containsExactly(APPEARED, CLOSED);
        assertThat(server.count(UNAUTHENTIC)).isZero();
    }

    @ParameterizedTest
    @CsvSource({"false,true", "false,false", "true,true", "true,false"})
    void aRestartEndsTheOldConnectionFirstAndGetsNoneOfItsReplies(boolean keyed, boolean speaksAtOnce) {
        Crowd.Node server =
                crowd.add(Keys.keyedIf(keyed).acknowledgedWrites(true)).impair(path(10).rate(1_000_000));
        Crowd.Node client = crowd.add(Keys.keyedIf(keyed));
        client.send(server, 100);
        crowd.settle();
        Crowd.Message small = server.send(client, 100);
        Crowd.Message large = server.send(client, 200_000);
        crowd.runFor(5);

        Crowd.Node restarted = crowd.restart(client, Keys.keyedIf(keyed));
        crowd.runFor(speaksAtOnce ? 0 : 3000);
        server.onMessage = sender -> server.send(sender, 100);
        Crowd.Message request = restarted.send(server, 100);
        crowd.settle();

        assertThat(server.newsOf(client.address()))
                .filteredOn(kind -> kind != PeerEvent.Kind.LOST)
                .containsExactly(APPEARED, CLOSED, APPEARED);
        assertThat(request.isDelivered()).isTrue();
        assertThat(restarted.arrivals).containsExactly(crowd.messages.size() - 1);
        assertThat(List.of(small, large))
                .allSatisfy(reply -> assertThat(reply.write.cause()).hasMessageContaining("has restarted"));
    }

    @Test
    void aKeyOfARingThatRestartsOnAnotherPortEndsBeforeItAppears() {
        Crowd.Node server = crowd.add(FragrepCodec.builder().keyRing(new KeyRing().put("phone", Keys.KEY)));
        Crowd.Node client = crowd.add(keyed());
        client.send(server, 100);
        crowd.settle();

        Crowd.Node restarted = crowd.restart(client, keyed());
        InetSocketAddress old = client.address();
        move(restarted, false);
        restarted.send(server, 100);

        crowd.assertAllDelivered();
        assertThat(server.events(PeerEvent.class))
                .extracting(event -> event.kind() + " " + event.peer().equals(old))
                .containsExactly("APPEARED true", "CLOSED true", "APPEARED false");
    }

    @Test
    void aSecondHolderOfAKeyEndsNoLivingConnection() {
        Crowd.Node server = crowd.add(FragrepCodec.builder().keyRing(new KeyRing().put("fleet", Keys.KEY)));
        for (int i = 0; i < 3; i++) {
            crowd.add(keyed()).send(server, 100);
            crowd.runFor(200_000);
        }

        crowd.assertAllDelivered();
        assertThat(server.events(PeerEvent.class))
                .extracting(PeerEvent::kind)
                .containsExactly(APPEARED, APPEARED, APPEARED);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aClientSeesItsServerRestartAndLosesNoMessage(boolean keyed) {
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed));
        Crowd.Node client = crowd.add(Keys.keyedIf(keyed));
        server.onMessage = sender -> server.send(sender, 100);
        client.send(server, 100);
        crowd.settle();

        Crowd.Node restarted = crowd.restart(server, Keys.keyedIf(keyed));
        restarted.onMessage = sender -> restarted.send(sender, 100);
        client.send(restarted, 100);

        crowd.assertAllDelivered();
        assertThat(client.newsOf(server.address()))
                .filteredOn(kind -> kind != PeerEvent.Kind.LOST)
                .containsExactly(APPEARED, CLOSED, APPEARED);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aClientThatHasForgottenAnIdleConnectionStillGetsWhatIsWrittenOnIt(boolean keyed) {
        Crowd.Node client = crowd.add(Keys.keyedIf(keyed).maxPeers(2));
        List<Crowd.Node> servers =
                Stream.generate(() -> crowd.add(Keys.keyedIf(keyed))).limit(4).toList();
        for (Crowd.Node server : servers) {
            client.send(server, 100);
            crowd.settle();
        }

        for (Crowd.Node server : servers) {
            server.send(client, 100);
            crowd.runFor(11_000);
        }

        crowd.assertAllDelivered();
    }

    @Test
    void aForgedNewcomerCannotEndAConnectionThatHasMessagesUnderWay() {
        Crowd.Node server = crowd.add().impair(path(10).rate(10_000_000));
        Crowd.Node client = crowd.add();
        client.send(server, 100);
        crowd.settle();
        server.pump(client.address(), 20, 30_000);

        Wiretap.feed(server.channel, client.address(), List.of(new Forger(1, 1).endOfParcel(1, 0, 2)));

        crowd.assertAllDelivered();
        assertThat(server.newsOf(client.address())).containsExactly(APPEARED);
    }

    /** The victim has a codec, and so answers pings. The forger's own address answers that it has the connection. */
    @ParameterizedTest
    @ValueSource(ints = {0, 25, 200})
    void whoOpensAConnectionUnderAForgedAddressCannotTakeThatAddressAlong(int movesAfterMillis) {
        Crowd.Node server = crowd.add();
        Crowd.Node victim = crowd.add();
        Crowd.Node forger = crowd.add();
        forger.send(server, 100);
        Wiretap.feed(server.channel, victim.address(), Wiretap.drain(forger.channel));
        crowd.runFor(movesAfterMillis);
        forger.send(server, 100);
        crowd.settle();

        Crowd.Message secret = server.send(victim, 100);
        crowd.settle();

        assertThat(secret.deliveredTo).containsExactly(victim);
    }

    @Test
    void whoMovesToAForgedAddressGetsNothingThatIsWrittenThere() {
        Crowd.Node server = crowd.add();
        Crowd.Node victim = crowd.add();
        Crowd.Node forger = crowd.add();
        forger.send(server, 100);
        crowd.settle();
        server.onMessage = sender -> server.send(sender, 100);

        forger.send(server, 100);
        Wiretap.feed(server.channel, victim.address(), Wiretap.drain(forger.channel));

        crowd.assertAllDelivered();
        assertThat(victim.arrivals).hasSize(1);
        assertThat(forger.arrivals).isEmpty();
    }

    private static void move(Crowd.Node node, boolean newHost) {
        InetSocketAddress old = node.address();
        int port = old.getPort() + 1;
        node.host.rebind(
                newHost
                        ? new InetSocketAddress("2001:db8::9:" + port, port)
                        : new InetSocketAddress(old.getAddress(), port));
    }
}
