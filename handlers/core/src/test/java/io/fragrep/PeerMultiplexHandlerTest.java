package io.fragrep;

import static io.fragrep.Keys.keyed;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.message.KeyedAddress;
import io.fragrep.peer.PeerChannel.CloseReason;
import io.fragrep.peer.PeerMultiplexHandler;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.time.Duration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Keys, older peers and misuse. */
class PeerMultiplexHandlerTest {
    private final Hosts hosts = new Hosts(1);
    private final Crowd crowd = hosts.crowd;

    @AfterEach
    void close() {
        hosts.close();
    }

    @Test
    void aChildTellsItsKeysNameAndClosesWhenThatIsWithdrawn() {
        KeyRing ring = new KeyRing().put("phone", Keys.KEY).put("laptop", Keys.OTHER);
        Hosts.Program server = hosts.add(FragrepCodec.builder().keyRing(ring));
        hosts.add(keyed()).dial(server.node.address());
        server.dial(new KeyedAddress(
                crowd.add(FragrepCodec.builder().sharedKey(Keys.OTHER)).address(), "laptop"));

        ring.remove("phone");
        hosts.runFor(0);

        assertThat(server.children)
                .extracting(child -> child.channel.keyName().orElseThrow() + " " + child.reason())
                .containsExactly("phone KEY_WITHDRAWN", "laptop null");
    }

    @ParameterizedTest
    @Release.Required
    @CsvSource({"FIRST,false", "SECOND,false", "SECOND,true"})
    void aClientOfAReleaseKeepsItsChildUntilItRestartsOrVanishes(Release release, boolean keyed) {
        Hosts.Program server = hosts.add(Keys.keyedIf(keyed)).echo();
        Crowd.Node client = crowd.add(codecOf(release, keyed));
        for (int i = 1; i <= 4; i++) {
            client.send(server.node, 100_000);
            hosts.runFor(i == 2 ? 600_000 : 3000);
            client.host.rebind(new InetSocketAddress("2001:db8::9:" + i / 2, i));
        }
        client.send(server.node, 100);
        hosts.runFor(3000);
        assertThat(client.arrivals).hasSize(5);
        int before = server.children.size();
        // After a long pause an older client starts a new flow, which nothing ties to its last one at another address.
        assertThat(before).isEqualTo(keyed ? 1 : 2);

        Crowd.Node restarted = crowd.restart(client, codecOf(release, keyed));
        restarted.send(server.node, 100);
        hosts.runFor(1000);
        assertThat(restarted.arrivals).hasSize(1);
        assertThat(server.children.get(before - 1).reason()).isEqualTo(CloseReason.RESET);

        restarted.host.crash();
        hosts.runFor(46_000);
        assertThat(server.children.get(before).reason()).isEqualTo(CloseReason.TIMED_OUT);
    }

    @ParameterizedTest
    @Release.Required
    @CsvSource({"FIRST,false", "SECOND,false", "SECOND,true"})
    void aServerOfAReleaseCanBeDialledAgainAndAgain(Release release, boolean keyed) {
        Crowd.Node server = crowd.add(codecOf(release, keyed));
        server.onMessage = sender -> server.send(sender, 100_000);
        Hosts.Program client = hosts.add(Keys.keyedIf(keyed));

        for (int pause : new int[] {0, 100, 5000, 400_000}) {
            Hosts.Child near = client.dial(server.address());
            near.send(100);
            hosts.runFor(300_000);
            near.send(100);
            hosts.runFor(1000);
            assertThat(near.read).hasSize(2);
            assertThat(near.channel.close().isSuccess()).isTrue();
            hosts.runFor(pause);
        }

        assertThat(client.children).hasSize(4);
    }

    @Test
    void aClientThatWantsNoReportsStillGetsOneChild() {
        Hosts.Program server = hosts.add(FragrepCodec.builder()).echo();
        Crowd.Node client = crowd.add(FragrepCodec.builder().repair(false));

        for (int i = 0; i < 3; i++) {
            client.send(server.node, 10_000);
            client.send(new InetSocketAddress("ff02::" + (i + 1), 7000), 100);
            hosts.runFor(100_000);
        }

        assertThat(server.only().read).hasSize(6);
        assertThat(client.arrivals).hasSize(6);
    }

    @Test
    void aForgedFlowFromAPeersAddressNeitherClosesItsChildNorWritesToIt() {
        Hosts.Program server = hosts.add(FragrepCodec.builder());
        Hosts.Child near = hosts.add(FragrepCodec.builder()).dial(server.node.address());
        Crowd.Node forger = crowd.add();

        forger.send(server.node, 100);
        Wiretap.feed(server.node.channel, near.program.node.address(), Wiretap.drain(forger.channel));
        forger.host.crash();
        hosts.runFor(60_000);

        assertThat(server.children.get(0).read).isEmpty();
        assertThat(server.children).extracting(Hosts.Child::reason).containsExactly(null, CloseReason.RESET);
    }

    @Test
    void misuseIsNamed() {
        ChannelHandler handler = new ChannelInitializer<Channel>() {
            @Override
            protected void initChannel(Channel channel) {}
        };
        assertThatThrownBy(() -> new PeerMultiplexHandler(new ChannelInboundHandlerAdapter() {}))
                .hasMessageContaining("@Sharable");
        assertThatThrownBy(() -> PeerMultiplexHandler.builder(handler)
                        .keepalive(Duration.ofMinutes(1))
                        .build())
                .hasMessageContainingAll("timeout", "keepalive");
        assertThatThrownBy(() -> new PeerMultiplexHandler(handler).dial(Wiretap.SERVER))
                .hasMessageContaining("registered channel");
        assertThatThrownBy(() -> new EmbeddedChannel(new PeerMultiplexHandler(handler)).finish())
                .hasMessageContaining("needs a FragrepCodec");
        assertThatThrownBy(() -> new EmbeddedChannel(
                                new FragrepCodec(),
                                new PeerMultiplexHandler(handler),
                                new PeerMultiplexHandler(handler))
                        .finish())
                .hasMessageContaining("only one");
        Hosts.Child child = hosts.add(FragrepCodec.builder()).dial(crowd.add().address());
        assertThat(child.channel.writeAndFlush("text").cause()).hasMessageContainingAll("ByteBuf", "String");
    }

    private ChannelHandler codecOf(Release release, boolean keyed) {
        return release.codec(
                crowd.random, keyed ? settings -> settings.sharedKey(Keys.KEY.toBase64()) : settings -> {});
    }
}
