package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.UNDELIVERABLE;
import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.numbered;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Packets.Echo;
import io.fragrep.testkit.Packets.Recorder;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.nio.channels.AlreadyConnectedException;
import java.nio.channels.UnresolvedAddressException;
import org.junit.jupiter.api.Test;

/** A plain {@code EmbeddedChannel} acts as a bound datagram socket. */
class VirtualSocketTest extends ThreeHosts {
    @Test
    void aConnectedHostHasBothAddressesAndSendsToItsPeerWhatNamesNoRecipient() {
        assertThat(a.channel().connect(server.address()).isSuccess()).isTrue();
        a.channel().writeAndFlush(numbered(1, 10));
        a.channel().writeAndFlush(new DatagramPacket(numbered(2, 10), null, a.address()));
        network.runUntilIdle(LIMIT);

        assertThat(a.channel().localAddress()).isEqualTo(a.address());
        assertThat(a.channel().remoteAddress()).isEqualTo(server.address());
        assertThat(got.numbers()).containsExactly(1, 2);
        assertThat(got.senders).containsOnly(a.address());
    }

    @Test
    void aConnectedHostHearsOnlyItsPeer() {
        server.channel().connect(a.address());
        send(a, server, 1);
        send(b, server, 2);
        network.runUntilIdle(LIMIT);

        assertThat(got.numbers()).containsExactly(1);
        assertThat(b.counters().packets(UNDELIVERABLE)).isOne();
    }

    @Test
    void aDisconnectedHostStaysOpenAtItsAddressAndHearsAll() {
        server.channel().connect(a.address());
        assertThat(server.channel().disconnect().isSuccess()).isTrue();
        send(b, server, 2);
        network.runUntilIdle(LIMIT);

        assertThat(got.numbers()).containsExactly(2);
        assertThat(server.channel().localAddress()).isEqualTo(server.address());
        assertThat(server.channel().remoteAddress()).isNotInstanceOf(InetSocketAddress.class);
    }

    @Test
    void aBufferGoesToThePeerOfTheTimeOfItsFlush() {
        Recorder atB = record(b);
        a.channel().connect(server.address());
        a.channel().writeAndFlush(numbered(1, 10));
        a.channel().disconnect();
        a.channel().connect(b.address());
        a.channel().writeAndFlush(numbered(2, 10));
        network.runUntilIdle(LIMIT);

        assertThat(got.numbers()).containsExactly(1);
        assertThat(atB.numbers()).containsExactly(2);
    }

    @Test
    void aConnectFailsWhereASocketsWould() {
        assertThat(a.channel()
                        .connect(InetSocketAddress.createUnresolved("nowhere.invalid", 1))
                        .cause())
                .isInstanceOf(UnresolvedAddressException.class);
        a.channel().connect(server.address());
        assertThat(a.channel().connect(b.address()).cause()).isInstanceOf(AlreadyConnectedException.class);
    }

    @Test
    void aHostBehindANatKeepsItsLocalAddressAndReadsDatagramsAsSentToThat() {
        a.rebind(address(9));
        send(b, a, 1);
        network.runUntilIdle(LIMIT);

        DatagramPacket read = a.channel().readInbound();
        read.release();
        assertThat(read.recipient()).isEqualTo(address(1)).isEqualTo(a.channel().localAddress());
    }

    @Test
    void aConnectedHostDoesNotHearAPeerThatHasMoved() {
        server.channel().connect(a.address());
        send(a.rebind(address(9)), server, 1);
        network.runUntilIdle(LIMIT);

        assertThat(got.numbers()).isEmpty();
    }

    @Test
    void aReplacementIsBoundToTheHostsAddressAndIsNotConnected() {
        a.channel().connect(server.address());
        Recorder atA = record(a.replace(new EmbeddedChannel()));
        send(b, a, 1);
        network.runUntilIdle(LIMIT);

        assertThat(a.channel().localAddress()).isEqualTo(a.address());
        assertThat(atA.numbers()).containsExactly(1);
    }

    @Test
    void anEndOfALinkConnectsInTheSameWay() {
        try (VirtualLink link = new VirtualLink(new EmbeddedChannel(), new EmbeddedChannel(new Echo()))) {
            EmbeddedChannel client = link.a().channel();
            client.connect(link.b().address());
            client.writeAndFlush(numbered(1, 10));
            link.runUntilIdle(LIMIT);

            DatagramPacket reply = client.readInbound();
            reply.release();
            assertThat(reply.sender()).isEqualTo(link.b().address()).isEqualTo(client.remoteAddress());
            assertThat(reply.recipient()).isEqualTo(link.a().address()).isEqualTo(client.localAddress());

            link.b()
                    .rebind(address(9))
                    .channel()
                    .writeAndFlush(datagram(2, link.a().address()));
            link.runUntilIdle(LIMIT);
            assertThat(link.b().counters().packets(UNDELIVERABLE)).isOne();
        }
    }
}
