package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static io.fragrep.metrics.FragrepCounter.REASSEMBLIES_TIMED_OUT;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.message.UndeliveredReason;
import io.fragrep.rate.RateController;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.NetUtil;
import java.net.Inet6Address;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Starting, stopping and misuse. The leak check covers the buffers. */
class LifecycleTest {
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void closingOrRemovingInMidMessageLeavesNoTimerAndTellsOfEachMessage(boolean remove) {
        try (Conversation talk = new Conversation(FragrepCodec.builder().linger(Duration.ZERO))) {
            talk.link.impair(path(10).loss(0.2).build());
            List.of(60_000, 500_000, 10).forEach(talk::send);
            talk.link.runFor(millis(15));
            talk.write(100);
            for (EmbeddedChannel channel :
                    List.of(talk.link.a().channel(), talk.link.b().channel())) {
                if (remove) {
                    channel.pipeline().remove(FragrepCodec.class);
                } else {
                    channel.pipeline().close();
                }
                assertThat(channel.runScheduledPendingTasks()).isEqualTo(-1);
            }
            assertThat(talk.givenUp())
                    .hasSize(4)
                    .allMatch(event -> event.cause().reason() == UndeliveredReason.CLOSED);
            assertThat(talk.messages).allMatch(message -> message.write.isDone());
            assertThat(talk.link.a().channel().isWritable()).isEqualTo(remove);
        }
    }

    @Test
    void anIncompleteMessageTimesOutAndLeavesNoTimer() {
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        FragrepCodec codec = new FragrepCodec();
        EmbeddedChannel receiver = Wiretap.channel(codec);
        Wiretap.feed(receiver, CLIENT, Wiretap.datagramsOf(sender, 1, 70_000).subList(0, 55));
        for (int i = 0; i < 25; i++) {
            receiver.advanceTimeBy(1, TimeUnit.SECONDS);
            receiver.runPendingTasks();
        }
        assertThat(codec.counters().get(REASSEMBLIES_TIMED_OUT)).isEqualTo(2);
        assertThat(receiver.runScheduledPendingTasks()).isEqualTo(-1);
        List.of(sender, receiver).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @Test
    void anIdleChannelRunsNoTimer() {
        try (Conversation talk = new Conversation()) {
            talk.send(60_000);
            talk.link.runFor(millis(100));
            assertThat(talk.link.a().channel().runScheduledPendingTasks()).isEqualTo(-1);
            assertThat(talk.link.b().channel().runScheduledPendingTasks()).isEqualTo(-1);
        }
    }

    @Test
    void aPeerThatWasIdleForLongStartsAfresh() {
        try (Conversation talk = new Conversation().warmUp()) {
            talk.link.runFor(Duration.ofMinutes(10));
            talk.send(60_000);
            assertThat(talk.status().mtu()).isEqualTo(1280);
            talk.assertAllDelivered();
        }
    }

    @Test
    void nothingLeavesBeforeTheFlush() {
        try (Conversation talk = new Conversation()) {
            talk.send(5000);
            Conversation.Message unflushed = talk.write(10);
            talk.link.runFor(millis(500));
            assertThat(unflushed.deliveredAt).isNegative();
            talk.link.a().channel().flush();
            talk.assertAllDelivered();
        }
    }

    @Test
    void aListenerMayWriteAgainOrClose() {
        try (Conversation talk = new Conversation(FragrepCodec.builder().acknowledgedWrites(true))) {
            talk.send(5000)
                    .write
                    .addListener(first -> talk.send(200_000).write.addListener(second -> {
                        talk.send(60_000);
                        talk.link.a().channel().close();
                    }));
            talk.settle();
            assertThat(talk.arrivals).startsWith(0, 1);
            assertThat(talk.givenUp()).hasSize(1);
        }
    }

    @Test
    void theApplicationMayRemoveTheCodecFromInsideARead() {
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        EmbeddedChannel receiver =
                Wiretap.channel(FragrepCodec.builder().inOrder(millis(100)).build());
        receiver.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                if (ctx.pipeline().get(FragrepCodec.class) != null) {
                    ctx.pipeline().remove(FragrepCodec.class);
                }
                ctx.fireChannelRead(message);
            }
        });
        List<byte[]> first = Wiretap.datagramsOf(sender, 1, 10);
        Wiretap.feed(receiver, CLIENT, Wiretap.datagramsOf(sender, 2, 10));
        Wiretap.feed(receiver, CLIENT, first);

        assertThat(Wiretap.delivered(receiver, 10)).containsExactly(1, 2);
        assertThat(receiver.runScheduledPendingTasks()).isEqualTo(-1);
        List.of(sender, receiver).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @Test
    void aWriteToAnUnresolvedAddressFailsAloneAndTheChannelLives() {
        try (Conversation talk = new Conversation()) {
            ByteBuf payload = Messages.make(0, 100);
            ChannelFuture write = talk.link
                    .a()
                    .channel()
                    .writeAndFlush(
                            new DatagramPacket(payload, InetSocketAddress.createUnresolved("nowhere.invalid", 7)));
            assertThat(write.cause()).isInstanceOf(UnknownHostException.class).hasMessageContaining("nowhere.invalid");
            assertThat(payload.refCnt()).isZero();
            assertThat(talk.link
                            .a()
                            .channel()
                            .writeAndFlush(Messages.make(0, 100))
                            .cause())
                    .hasMessageContaining("no recipient");
            talk.send(100);
            talk.assertAllDelivered();
        }
    }

    @Test
    void whatIsNoDatagramPassesThrough() {
        EmbeddedChannel channel = Wiretap.channel(new FragrepCodec());
        channel.writeOutbound("out");
        channel.writeInbound("in");
        assertThat(channel.<String>readOutbound()).isEqualTo("out");
        assertThat(channel.<String>readInbound()).isEqualTo("in");
        assertThat(channel.finish()).isFalse();
    }

    @Test
    void plainClientsAreServedPlainlyBesideThoseWithTheCodec() {
        var plain = new InetSocketAddress("2001:db8::7", 1234);
        EmbeddedChannel client = Wiretap.channel(new FragrepCodec());
        EmbeddedChannel server =
                Wiretap.channel(FragrepCodec.builder().plainClients(true).build());
        byte[] hello = {0, 0, 0, 9};
        Wiretap.feed(server, plain, List.of(hello));
        Wiretap.feed(server, CLIENT, Wiretap.datagramsOf(client, 1, 4));
        assertThat(Wiretap.delivered(server, 4)).containsExactly(9, 1);
        Wiretap.drain(server);

        server.writeAndFlush(new DatagramPacket(Messages.make(9, 4), plain));
        assertThat(Wiretap.drain(server)).containsExactly(hello);
        server.writeAndFlush(new DatagramPacket(Messages.make(2, 9000), CLIENT));
        Wiretap.feed(client, SERVER, Wiretap.drain(server));
        assertThat(Wiretap.delivered(client, 9000)).containsExactly(2);

        // A plain client has taken over the other's port.
        Wiretap.feed(server, CLIENT, List.of(hello));
        server.writeAndFlush(new DatagramPacket(Messages.make(9, 4), CLIENT));
        assertThat(Wiretap.drain(server)).containsExactly(hello);
        List.of(client, server).forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @ParameterizedTest
    @ValueSource(strings = {"fe80::1", "ff02::1"})
    void theSameAddressOnTwoLinksIsTwoPeers(String address) throws UnknownHostException {
        EmbeddedChannel channel = Wiretap.channel(new FragrepCodec());
        for (int zone : new int[] {2, 3}) {
            var host = Inet6Address.getByAddress(null, NetUtil.createByteArrayFromIpAddressString(address), zone);
            channel.writeAndFlush(new DatagramPacket(Messages.make(zone, 4), new InetSocketAddress(host, 7000)));

            DatagramPacket sent = channel.readOutbound();
            sent.release();
            assertThat(((Inet6Address) sent.recipient().getAddress()).getScopeId())
                    .isEqualTo(zone);
        }
        channel.finishAndReleaseAll();
    }

    @Test
    void badSettingsAreNamed() {
        assertThatThrownBy(() -> FragrepCodec.builder().maxMtu(100)).hasMessageContaining("maxMtu: 100");
        assertThatThrownBy(() -> FragrepCodec.builder().deadline(Duration.ZERO)).hasMessageContaining("deadline: PT0S");
        assertThatThrownBy(() -> FragrepCodec.builder().maxSendMemory(1 << 20).build())
                .hasMessageContainingAll("maxSendMemory", "maxMessageSize");
        assertThatThrownBy(() -> FragrepCodec.builder()
                        .rateController(() -> RateController.fixed(0))
                        .build())
                .hasMessageContaining("bitsPerSecond: 0");
        assertThatThrownBy(() -> FragrepCodec.builder()
                        .repair(false)
                        .acknowledgedWrites(true)
                        .build())
                .hasMessageContaining("acknowledgedWrites needs repair");
        assertThatThrownBy(() -> new FragrepCodec().pathStatus(SERVER)).hasMessageContaining("event loop");
    }
}
