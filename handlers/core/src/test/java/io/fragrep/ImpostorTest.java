package io.fragrep;

import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.peer.PeerChannel;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.concurrent.Future;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** What others send, from their own addresses or from a peer's, costs that peer nothing. */
class ImpostorTest {
    private final Hosts hosts = new Hosts(1);
    private final Crowd crowd = hosts.crowd;

    @AfterEach
    void close() {
        hosts.close();
    }

    @Test
    void aFloodOfFlowsThatWantNoReportsErasesNoMemoryOfWhatWasDelivered() {
        Crowd.Node client = crowd.add(FragrepCodec.builder().maxPeers(64));
        Crowd.Node server = crowd.add();
        List<byte[]> flood = unrepaired(400, client);
        client.send(server, 10);
        crowd.runFor(200);
        client.impair(path(10).loss(1));
        Crowd.Message reply = server.send(client, 10);
        crowd.runFor(15);

        injectFromOneHost(client, flood);
        client.impair(path(10));
        crowd.runFor(5000);

        assertThat(reply.deliveredTo).containsExactly(client);
    }

    @Test
    void suchFlowsLeaveRoomForADial() {
        Hosts.Program program = hosts.add(FragrepCodec.builder().maxPeers(8));
        Hosts.Program other = hosts.add(FragrepCodec.builder());
        injectFromOneHost(program.node, unrepaired(8, program.node));
        hosts.runFor(100);

        assertThat(program.dial(other.node.address()).channel.isActive()).isTrue();
    }

    @Test
    void aDialFromAForgedAddressGetsOneAnswerAndAFewPings() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        Hosts.Program dialler = hosts.add(FragrepCodec.builder());
        List<byte[]> dials = new ArrayList<>();
        dialler.node.impair(path(0).dropIf(datagram -> dials.add(ByteBufUtil.getBytes(datagram))));
        Future<PeerChannel> dial = dialler.peers.dial(server.node.address());
        hosts.runFor(1);

        inject(server.node, Crowd.NOWHERE, dials.get(0));
        hosts.runFor(100_000);

        assertThat(dial.isSuccess()).isFalse();
        assertThat(server.only().reason()).isEqualTo(PeerChannel.CloseReason.TIMED_OUT);
        assertThat(server.node.bytesSent()).isLessThanOrEqualTo(12L * (dials.get(0).length + 48));
    }

    @Test
    void anothersFirstSealedDatagramFromAPeersAddressTakesNothingFromIt() {
        Crowd.Node server = crowd.add(Keys.keyed());
        Crowd.Node peer = crowd.add(Keys.keyed());
        Crowd.Node other = crowd.add(Keys.keyed());
        peer.send(server, 10);
        crowd.runFor(200);
        List<byte[]> caught = new ArrayList<>();
        other.impair(path(10).dropIf(datagram ->
                Keys.typeOf(datagram) == Keys.DATA && caught.isEmpty() && caught.add(ByteBufUtil.getBytes(datagram))));
        other.send(server, 10);
        crowd.runFor(25);

        Crowd.Message underWay = server.send(peer, 500_000);
        inject(server, peer.address(), caught.get(0));
        crowd.runFor(5000);
        Crowd.Message later = server.send(peer.address(), 10);
        crowd.settle();

        assertThat(underWay.deliveredTo).containsExactly(peer);
        assertThat(later.deliveredTo).containsExactly(peer);
    }

    @Test
    void norFromTheAddressThatThePeerHasLeft() {
        Crowd.Node server = crowd.add(Keys.keyed());
        Crowd.Node peer = crowd.add(Keys.keyed());
        Crowd.Node other = crowd.add(Keys.keyed());
        InetSocketAddress first = peer.address();
        peer.send(server, 10);
        crowd.runFor(200);
        peer.host.rebind(new InetSocketAddress("2001:db8::77", 7777));
        peer.send(server, 10);
        crowd.runFor(200);
        List<byte[]> caught = new ArrayList<>();
        other.impair(path(10).dropIf(datagram ->
                Keys.typeOf(datagram) == Keys.DATA && caught.isEmpty() && caught.add(ByteBufUtil.getBytes(datagram))));
        other.send(server, 10);
        crowd.runFor(25);

        inject(server, first, caught.get(0));
        crowd.runFor(5000);
        Crowd.Message later = server.send(first, 10);
        crowd.settle();

        assertThat(later.deliveredTo).containsExactly(peer);
    }

    @Test
    void manyShortConnectionsOfOneKeyEraseNoMemoryOfAnother() {
        KeyRing ring = new KeyRing().put("a", Keys.KEY).put("b", Keys.OTHER);
        Hosts.Program server = hosts.add(FragrepCodec.builder().maxPeers(64).keyRing(ring));
        server.onMessage = (child, message) -> child.channel.close();
        Crowd.Node client = crowd.add(FragrepCodec.builder().sharedKey(Keys.OTHER));
        Crowd.Message message = client.send(server.node, 10);
        hosts.runFor(25);
        crowd.network.impair(server.node.host, client.host, path(10).loss(1).build());
        hosts.runFor(20);

        for (int i = 0; i < 80; i++) {
            crowd.add(Keys.keyed()).send(server.node, 10);
            hosts.runFor(10);
        }
        hosts.runFor(500);
        crowd.network.impair(server.node.host, client.host, path(10).build());
        hosts.runFor(8000);

        assertThat(message.deliveredTo).containsExactly(server.node);
    }

    @Test
    void aSecondHolderOfAKeyDoesNotEndAFirstThatStallsBriefly() {
        Hosts.Program server = hosts.add(FragrepCodec.builder().keyRing(new KeyRing().put("a", Keys.KEY)));
        Hosts.Program first = hosts.add(Keys.keyed());
        Hosts.Child child = first.dial(server.node.address());
        hosts.runFor(500);

        first.node.host.pause(Duration.ofMillis(700));
        hosts.add(Keys.keyed()).dial(server.node.address());
        hosts.runFor(30_000);

        assertThat(child.reason()).isNull();
        assertThat(server.children).hasSize(2).allMatch(each -> each.channel.isActive());
    }

    /** One whole message each, from codecs that do not repair and are then gone. */
    private List<byte[]> unrepaired(int count, Crowd.Node to) {
        List<byte[]> datagrams = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            List<byte[]> sent = new ArrayList<>();
            Crowd.Node sender = crowd.add(FragrepCodec.builder().repair(false));
            sender.impair(path(0).dropIf(datagram -> sent.add(ByteBufUtil.getBytes(datagram))));
            sender.send(to, 8);
            crowd.runFor(0.01);
            sender.host.crash();
            datagrams.add(sent.get(0));
        }
        return datagrams;
    }

    private static void injectFromOneHost(Crowd.Node to, List<byte[]> datagrams) {
        for (int i = 0; i < datagrams.size(); i++) {
            inject(to, new InetSocketAddress("2001:db8::bad", 1000 + i), datagrams.get(i));
        }
    }

    private static void inject(Crowd.Node to, InetSocketAddress from, byte[] datagram) {
        to.channel.writeInbound(new DatagramPacket(Unpooled.wrappedBuffer(datagram), to.address(), from));
    }
}
