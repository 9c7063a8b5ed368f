package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.netty.channel.ChannelFuture;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.nio.channels.ClosedChannelException;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A close loses nothing that was accepted, and tells the peers. */
class ClosingTest {
    @ParameterizedTest
    @CsvSource({"1000000, 0.01", "1000000, 0.1", "100, 0.2", "60000, 0.05"})
    void aWriteWithTheCloseListenerIsDeliveredThroughLoss(int size, double loss) {
        for (int seed = 0; seed < 20; seed++) {
            try (Crowd crowd = new Crowd(seed)) {
                Crowd.Node server = crowd.add().impair(path(10).loss(loss));
                Crowd.Node client = crowd.add().impair(path(10).loss(loss));
                client.send(server, size).write.addListener(sent -> client.close());

                crowd.assertAllDelivered();
                assertThat(client.channel.isOpen()).isFalse();
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"4, 0", "1000, 0.1", "300000, 0.1"})
    void aReceiverThatClosesOnItsFirstMessageHasConfirmedIt(int size, double loss) {
        for (int seed = 0; seed < 50; seed++) {
            try (Crowd crowd = new Crowd(seed)) {
                Crowd.Node server = crowd.add().impair(path(10).loss(loss));
                Crowd.Node client = crowd.add(FragrepCodec.builder().acknowledgedWrites(true))
                        .impair(path(10).loss(loss));
                server.onMessage = sender -> server.close();
                client.send(server, size);

                crowd.assertAllDelivered();
                assertThat(server.channel.isOpen()).isFalse();
            }
        }
    }

    @Test
    void twoEndsThatWriteAndCloseAtOnceBothDeliver() {
        for (int seed = 0; seed < 20; seed++) {
            try (Crowd crowd = new Crowd(seed)) {
                Crowd.Node one = crowd.add();
                Crowd.Node two = crowd.add();
                one.send(two, 300_000);
                two.send(one, 300_000);
                List.of(one, two).forEach(Crowd.Node::close);

                crowd.assertAllDelivered();
            }
        }
    }

    @Test
    void aCloseTakesOnlyTheRoundTripsThatItNeedsAndRefusesWritesMeanwhile() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add();
            Crowd.Node client = crowd.add();
            client.channel.write(new DatagramPacket(Messages.make(0, 100), server.address()));
            crowd.messages.add(new Crowd.Message(client, server.address(), 100, 0));
            List<ChannelFuture> closes = List.of(client.close(), client.close());

            assertThat(client.channel.isWritable()).isFalse();
            assertThat(client.send(server, 100).write.cause()).isInstanceOf(ClosedChannelException.class);
            crowd.runFor(19);
            assertThat(closes).noneMatch(ChannelFuture::isDone);
            crowd.runFor(2);
            assertThat(closes).allMatch(ChannelFuture::isSuccess);
            crowd.settle();
            assertThat(server.arrivals).containsExactly(0);
            assertThat(server.newsOf(client.address())).containsExactly(PeerEvent.Kind.APPEARED, PeerEvent.Kind.CLOSED);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 300, 4000})
    void aPeerThatDoesNotAnswerIsWaitedForUntilTheLingerEnds(int linger) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node client = crowd.add(FragrepCodec.builder().linger(millis(linger)));
            client.send(Crowd.NOWHERE, 100);
            ChannelFuture close = client.close();
            crowd.network.runUntil(close::isDone, Duration.ofSeconds(10));

            assertThat(crowd.network.elapsed()).isEqualTo(millis(linger));
            assertThat(client.events(MessageGivenUpEvent.class))
                    .singleElement()
                    .matches(event -> event.cause().reason() == UndeliveredReason.CLOSED);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aPeerThatIsLostOrHasClosedIsNotWaitedFor(boolean saysGoodbye) {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(FragrepCodec.builder().linger(Duration.ZERO));
            Crowd.Node client = crowd.add();
            client.send(server, 100);
            crowd.settle();
            if (saysGoodbye) {
                server.close();
            } else {
                server.host.crash();
            }
            client.send(server, 100);
            crowd.runFor(saysGoodbye ? 0 : 2000);
            ChannelFuture close = client.close();

            assertThat(crowd.network.runUntil(close::isDone, millis(11))).isTrue();
            assertThat(client.newsOf(server.address()))
                    .containsExactly(
                            PeerEvent.Kind.APPEARED, saysGoodbye ? PeerEvent.Kind.CLOSED : PeerEvent.Kind.LOST);
        }
    }

    @Test
    void messagesThatWereConfirmedButNotYetReadAreDeliveredAtTheClose() {
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add();
            server.readEvery(Duration.ofHours(1));
            crowd.add().pump(server.address(), 5, 1000);
            crowd.runFor(100);
            assertThat(server.arrivals).hasSize(1);
            server.close();

            crowd.assertAllDelivered();
        }
    }

    @Test
    void anEmbeddedChannelClosesAtOnceAndIsLeftWithNothingToRead() {
        // Not frozen, as in most tests, so that real time passes inside the close.
        EmbeddedChannel running = new EmbeddedChannel(new FragrepCodec());
        EmbeddedChannel sender = Wiretap.channel(new FragrepCodec());
        EmbeddedChannel receiver = Wiretap.channel(new FragrepCodec());
        Wiretap.feed(receiver, CLIENT, Wiretap.datagramsOf(sender, 1, 100));
        Wiretap.feed(sender, SERVER, Wiretap.drain(receiver));
        // The report on this one may be waiting for its time.
        Wiretap.feed(receiver, CLIENT, Wiretap.datagramsOf(sender, 2, 100));
        assertThat(Wiretap.delivered(receiver, 100)).containsExactly(1, 2);
        Wiretap.drain(receiver);
        Wiretap.drain(sender);
        ChannelFuture unflushed = running.write(new DatagramPacket(Messages.make(3, 100), SERVER));

        for (EmbeddedChannel channel : List.of(running, sender, receiver)) {
            assertThat(channel.finish()).isFalse();
            assertThat(channel.closeFuture().isDone()).isTrue();
        }
        assertThat(unflushed.cause()).isInstanceOf(UndeliveredMessageException.class);
    }
}
