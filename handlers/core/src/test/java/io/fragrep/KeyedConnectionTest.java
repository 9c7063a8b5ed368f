package io.fragrep;

import static io.fragrep.Conversation.path;
import static io.fragrep.Keys.keyed;
import static io.fragrep.Keys.typeOf;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static io.fragrep.metrics.FragrepCounter.HANDSHAKES;
import static io.fragrep.metrics.FragrepCounter.UNAUTHENTIC;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.PeerEvent;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a connection with a key lives through. Hosts are 10 ms apart, and no test may use a nonce twice. */
class KeyedConnectionTest {
    private final NonceLog nonces = new NonceLog();
    private final Crowd crowd = new Crowd(1);
    private final Crowd.Node client = crowd.add(keyed());
    private final Crowd.Node server = crowd.add(keyed());

    @AfterEach
    void close() {
        try (nonces) {
            crowd.close();
        }
    }

    @Test
    void theFirstWriteWaitsOneRoundTripAndTheNextNone() {
        Crowd.Message first = client.send(server, 1000);
        crowd.settle();
        Crowd.Message second = client.send(server, 1000);

        crowd.assertAllDelivered();
        assertThat(millisOf(first)).isEqualTo(30);
        assertThat(millisOf(second)).isEqualTo(10);
        assertThat(client.count(UNAUTHENTIC) + server.count(UNAUTHENTIC)).isZero();
        assertThat(client.newsOf(server.address())).containsExactly(PeerEvent.Kind.APPEARED);
    }

    @Test
    void aKeyAddsOnlyTheHandshakeToTheWire() {
        Crowd.Node plainClient = crowd.add();
        Crowd.Node plainServer = crowd.add();

        client.send(server, 1000);
        plainClient.send(plainServer, 1000);
        crowd.assertAllDelivered();

        // Two copies of each message, with IPv6's and UDP's headers. They take the place of a ping and its answer.
        assertThat(client.bytesSent() - plainClient.bytesSent()).isEqualTo(2 * (120 + 48) - (48 + 48));
        assertThat(server.bytesSent() - plainServer.bytesSent()).isEqualTo(2 * (80 + 48) - (48 + 48));
    }

    @Test
    void bothEndsMayStartAtOnce() {
        for (int i = 0; i < 400; i++) {
            client.send(server, 3000);
            server.send(client, 3000);
            crowd.runFor(1000);
        }

        crowd.assertAllDelivered();
        assertThat(crowd.messages).allMatch(message -> millisOf(message) <= 31);
        assertThat(client.count(HANDSHAKES)).isBetween(3L, 8L);
    }

    @ParameterizedTest
    @ValueSource(ints = {Keys.INITIATION, Keys.RESPONSE, Keys.DATA})
    void lostHandshakeMessagesAreRepeated(int type) {
        client.impair(path(10).dropIf(Wiretap.first(6, datagram -> typeOf(datagram) == type)));
        server.impair(path(10).dropIf(Wiretap.first(6, datagram -> type != Keys.DATA && typeOf(datagram) == type)));

        Crowd.Message message = client.send(server, 20_000);

        crowd.assertAllDelivered();
        assertThat(millisOf(message)).isLessThan(1000);
    }

    @Test
    void aServerThatStartsLateGetsWhatWaitedForIt() {
        server.host.crash();
        client.send(server, 20_000);
        crowd.runFor(4000);

        crowd.restart(server, keyed());

        crowd.assertAllDelivered();
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 700, 6000})
    void messagesInFlightOutliveTheServersRestart(int downMillis) {
        client.send(server, 100);
        crowd.settle();
        server.host.crash();
        Crowd.Message inFlight = client.send(server, 60_000);
        crowd.runFor(downMillis);

        Crowd.Node restarted = crowd.restart(server, keyed());
        Crowd.Message next = client.send(restarted, 60_000);

        crowd.assertAllDelivered();
        assertThat(inFlight.deliveredTo).containsExactly(restarted);
        assertThat(millisOf(next)).isLessThan(1500);
    }

    @Test
    void aRestartedClientIsAnsweredAtOnce() {
        server.onMessage = sender -> server.send(sender, 5000);
        client.send(server, 100);
        crowd.runFor(100);

        Crowd.Node restarted = crowd.restart(client, keyed());
        restarted.send(server, 100);

        crowd.assertAllDelivered();
        assertThat(millisOf(crowd.messages.get(3))).isLessThanOrEqualTo(11);
    }

    /** The other instance has the same address and key, and none of the first one's sessions. */
    @Test
    void aStreamSurvivesAMoveBehindABalancerAndBack() {
        Crowd.Node other = crowd.add(keyed());
        InetSocketAddress service = server.address();
        InetSocketAddress aside = other.address();

        for (int i = 0; i < 300; i++) {
            if (i == 100 || i == 200) {
                (i == 100 ? server : other).host.rebind(new InetSocketAddress(aside.getAddress(), i));
                (i == 100 ? other : server).host.rebind(service);
            }
            client.send(service, 10_000);
            crowd.runFor(50);
        }

        crowd.assertAllDelivered();
        assertThat(other.arrivals).hasSizeBetween(99, 101);
        assertThat(crowd.messages).allMatch(message -> millisOf(message) < 1500);
    }

    @Test
    void aChangeOfAddressNeedsNoHandshake() {
        List<InetSocketAddress> senders = new ArrayList<>();
        server.onMessage = senders::add;
        InetSocketAddress first = client.address();
        client.send(server, 100);
        crowd.settle();

        for (int i = 0; i < 100; i++) {
            if (i % 20 == 10) {
                client.host.rebind(new InetSocketAddress("2001:db8::2:" + i, 4000 + i));
            }
            client.send(server, 10_000);
            crowd.runFor(25);
            server.send(first, 10_000);
            crowd.runFor(25);
        }

        crowd.assertAllDelivered();
        assertThat(senders).endsWith(client.address());
        assertThat(crowd.messages).allMatch(message -> millisOf(message) < 200);
        assertThat(client.count(HANDSHAKES)).isEqualTo(1);
    }

    @Test
    void anAddressThatPassesToAnotherClientServesBoth() {
        Crowd.Node heir = crowd.add(keyed());
        server.onMessage = sender -> server.send(sender, 100);
        InetSocketAddress inherited = client.address();
        client.send(server, 100);
        crowd.settle();

        client.host.rebind(new InetSocketAddress(inherited.getAddress(), 1));
        heir.host.rebind(inherited);
        for (int i = 0; i < 20; i++) {
            heir.send(server, 100);
            crowd.runFor(100);
            client.send(server, 100);
            crowd.runFor(100);
        }

        crowd.assertAllDelivered();
        assertThat(heir.arrivals).hasSize(20);
        assertThat(client.count(HANDSHAKES) + heir.count(HANDSHAKES)).isEqualTo(2);
    }

    @Test
    void keysAreRenewedInTheMiddleOfAParcelWithNothingResent() {
        client.impair(path(10).rate(100_000_000)).send(server, 100);
        crowd.runFor(119_900);
        assertThat(client.count(HANDSHAKES)).isEqualTo(1);

        Crowd.Message parcel = client.send(server, 4_000_000);

        crowd.assertAllDelivered();
        assertThat(parcel.deliveredAt).isGreaterThan(Duration.ofMillis(120_030).toNanos());
        assertThat(client.count(HANDSHAKES)).isEqualTo(2);
        assertThat(client.count(FRAGMENTS_RESENT)).isZero();
    }

    @ParameterizedTest
    @ValueSource(ints = {9, 174, 176, 181, 3600})
    void anIdleConnectionCostsAtMostARoundTrip(int idleSeconds) {
        client.send(server, 100);
        crowd.runFor(1000 * idleSeconds);

        server.send(client, 100);
        crowd.runFor(100);
        client.send(server, 100);

        crowd.assertAllDelivered();
        assertThat(crowd.messages).allMatch(message -> millisOf(message) <= 30);
    }

    @Test
    void withoutRepairWritesWaitForTheHandshakeAndARestartIsNoticed() {
        Crowd.Node sender = crowd.add(keyed().repair(false));
        for (int i = 0; i < 100; i++) {
            sender.send(server, 3000);
            crowd.runFor(100);
        }
        crowd.assertAllDelivered();
        assertThat(sender.count(HANDSHAKES)).isEqualTo(1);

        Crowd.Node restarted = crowd.restart(server, keyed());
        for (int i = 0; i < 100; i++) {
            sender.send(restarted, 3000);
            crowd.runFor(100);
        }

        assertThat(restarted.arrivals).hasSizeGreaterThanOrEqualTo(88);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aClientWithAWrongKeyGetsNothingBackAndIsToldTheLikelyCause(boolean repair) {
        Crowd.Node wrong =
                crowd.add(FragrepCodec.builder().sharedKey(Keys.OTHER).repair(repair));
        Crowd.Node plain = crowd.add(FragrepCodec.builder().repair(repair));

        Crowd.Message message = wrong.send(server, 20_000);
        plain.send(server, 20_000);
        crowd.settle();

        assertThat(server.bytesSent()).isZero();
        assertThat(server.arrivals).isEmpty();
        assertThat(server.events(Object.class)).isEmpty();
        assertThat(server.count(UNAUTHENTIC)).isPositive();
        assertThat(message.write.cause()).hasMessageContaining("has a different key or none");
    }

    @Test
    void aKeyedClientNeverFallsBackForAServerWithoutOne() {
        Crowd.Node plain = crowd.add();

        Crowd.Message message = client.send(plain, 20_000);
        crowd.settle();

        assertThat(plain.arrivals).isEmpty();
        assertThat(message.write.cause()).hasMessageContaining("has a different key or none");
        assertThat(client.bytesSent()).isLessThan(8000);
    }

    @Test
    void aGroupIsRefused() {
        Crowd.Message message = client.send(new InetSocketAddress("ff02::1234", 7000), 100);

        assertThat(message.write.cause()).hasMessageContaining("cannot write to a multicast");
        assertThat(client.bytesSent()).isZero();
    }

    @Test
    void aCloseWaitsForTheHandshakeAndTheMessage() {
        client.send(server, 1_000_000);

        client.close();

        crowd.assertAllDelivered();
        assertThat(server.newsOf(client.address())).containsExactly(PeerEvent.Kind.APPEARED, PeerEvent.Kind.CLOSED);
    }

    private static long millisOf(Crowd.Message message) {
        return (message.deliveredAt - message.sentAt) / 1_000_000;
    }
}
