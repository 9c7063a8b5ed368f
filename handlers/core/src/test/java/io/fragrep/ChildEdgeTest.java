package io.fragrep;

import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.peer.PeerChannel;
import io.netty.buffer.Unpooled;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Child channels at the edges of their lives, and beside peers that have none. */
class ChildEdgeTest {
    private final Hosts hosts = new Hosts(1);
    private final Crowd crowd = hosts.crowd;

    @AfterEach
    void close() {
        hosts.close();
    }

    @Test
    void aReadAskedForBeforeTheChildIsActiveIsServed() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        server.onInit = channel -> {
            channel.config().setAutoRead(false);
            channel.read();
        };
        Crowd.Message message = crowd.add().send(server.node, 10);
        hosts.runFor(1000);

        assertThat(server.only().read).containsExactly(message);
    }

    @Test
    void aChildThatIsClosedAsItBecomesActiveReadsNothing() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        server.onActive = child -> child.channel.close();
        crowd.add().send(server.node, 10);
        hosts.runFor(1000);

        assertThat(server.only().read).isEmpty();
        assertThat(server.only().reason()).isEqualTo(PeerChannel.CloseReason.CLOSED_HERE);
    }

    @Test
    void aCodecThatReplacesAnotherHasChildrenToo() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        server.node.channel.pipeline().replace(server.node.codec, "next", new FragrepCodec());
        Crowd.Message message = crowd.add().send(server.node, 10);
        hosts.runFor(1000);

        assertThat(server.only().read).containsExactly(message);
    }

    @Test
    void writingWhileWritableEndsWhenTheSharedMemoryIsFull() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        List<Crowd.Node> clients = Stream.generate(crowd::add).limit(80).toList();
        clients.forEach(client -> client.send(server.node, 10));
        hosts.runFor(200);
        clients.forEach(client -> client.host.crash());
        server.children.forEach(child -> child.send(10));
        hosts.runFor(6000);

        byte[] megabyte = new byte[1 << 20];
        for (Hosts.Child child : server.children) {
            for (int i = 0; i < 100 && child.channel.isWritable(); i++) {
                child.channel.writeAndFlush(Unpooled.wrappedBuffer(megabyte));
            }
            assertThat(child.channel.isWritable()).isFalse();
        }
    }

    @Test
    void aFifthLostEachWayTimesNoIdlePeerOut() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        server.node.impair(path(10).loss(0.2));
        for (int i = 0; i < 300; i++) {
            crowd.add().impair(path(10).loss(0.2)).send(server.node, 10);
            hosts.runFor(5);
        }
        hosts.runFor(120_000);

        assertThat(server.children).hasSize(300).allMatch(child -> child.reason() == null);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aNewDialLetsTheClosingChildFinishItsMessage(boolean keyed) {
        Hosts.Program client = hosts.add(Keys.keyedIf(keyed));
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed));
        Hosts.Child first = client.dial(server.address());
        Crowd.Message message = first.send(500_000);
        first.channel.close();

        Hosts.Child second = client.dial(server.address());
        hosts.runFor(5000);

        assertThat(message.isDelivered()).isTrue();
        assertThat(second.channel.isActive()).isTrue();
    }

    @Test
    void aFullServerWithoutChildrenRefusesADialAndKeepsItsLivePeers() {
        Crowd.Node server = crowd.add(FragrepCodec.builder().maxPeers(1));
        Hosts.Child first = hosts.add(FragrepCodec.builder()).dial(server.address());
        Hosts.Program second = hosts.add(FragrepCodec.builder());

        assertThatThrownBy(() -> second.dial(server.address())).hasMessageContaining("maxPeers");
        hosts.runFor(20_000);
        assertThat(first.channel.isActive()).isTrue();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWriteLongAfterThePeersRestartReachesItsSuccessor(boolean keyed) {
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed));
        Crowd.Node client = crowd.add(Keys.keyedIf(keyed));
        client.send(server, 10);
        crowd.runFor(1000);
        Crowd.Node successor = crowd.restart(client, Keys.keyedIf(keyed));
        crowd.runFor(3_600_000);

        Crowd.Message message = server.send(successor, 10);
        crowd.runFor(15_000);

        assertThat(message.deliveredTo).containsExactly(successor);
    }

    @Test
    @Release.Required
    void olderClientsThatStartAFlowForEachMessageLoseNone() {
        Crowd.Node server = crowd.add(FragrepCodec.builder().maxPeers(130));
        List<Crowd.Node> clients = Stream.generate(() -> crowd.add(Release.SECOND.codec(crowd.random, settings -> {})))
                .limit(100)
                .toList();
        for (int round = 0; round < 8; round++) {
            for (Crowd.Node client : clients) {
                client.send(server, 10);
                crowd.runFor(610);
            }
        }

        assertThat(crowd.messages).allMatch(Crowd.Message::isDelivered);
    }
}
