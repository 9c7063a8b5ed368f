package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.LinkCounter.UNDELIVERABLE;
import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.batch;
import static io.fragrep.testkit.Packets.delay;
import static io.fragrep.testkit.Packets.ms;
import static io.fragrep.testkit.Packets.numbered;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.fail;

import io.fragrep.testkit.Packets.Echo;
import io.fragrep.testkit.Packets.Recorder;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class VirtualLinkTest {
    private final EmbeddedChannel a = new EmbeddedChannel();
    private final EmbeddedChannel b = new EmbeddedChannel();
    private final VirtualLink link = new VirtualLink(a, b).impair(delay(10));
    private final Recorder got = new Recorder(link::elapsed);

    VirtualLinkTest() {
        b.pipeline().addLast(got);
    }

    @AfterEach
    void close() {
        link.close();
    }

    private void send(int number) {
        a.writeAndFlush(new DatagramPacket(numbered(number, 4), link.b().address()));
    }

    @Test
    void aReplyReturnsWithBothAddressesAfterEachDirectionsDelay() {
        b.pipeline().addFirst(new Echo());
        link.b().impair(delay(3));
        send(7);

        assertThat(link.runUntil(() -> !a.inboundMessages().isEmpty(), LIMIT)).isTrue();
        assertThat(link.elapsed()).isEqualTo(ms(13));
        DatagramPacket reply = a.readInbound();
        assertThat(reply.sender()).isEqualTo(new InetSocketAddress("2001:db8::b", 7000));
        assertThat(reply.recipient()).isEqualTo(new InetSocketAddress("2001:db8::a", 7000));
        assertThat(reply.content().readInt()).isEqualTo(7);
        reply.release();
    }

    @Test
    void packetsOfOneInstantAreOneBatch() {
        a.writeAndFlush(batch(link.b().address()));
        link.runFor(ms(1));
        send(5);
        link.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(0, 1, 2, 3, 4, 5);
        assertThat(got.batchEnds).containsExactly(5, 6);
    }

    @Test
    void nothingLeavesBeforeItIsFlushed() {
        a.write(numbered(1, 4));
        link.runFor(ms(100));
        a.flush();
        link.runUntilIdle(LIMIT);
        assertThat(got.times).containsExactly(ms(110));
    }

    @Test
    void theSenderMayReuseItsBufferWhileThePacketIsInFlight() {
        ByteBuf buffer = numbered(1, 4);
        a.writeAndFlush(buffer.retain());
        link.runFor(ms(1));
        assertThat(buffer.setInt(0, 2).release()).isTrue();
        link.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1);
    }

    @Test
    void timersFireOnTimeAndRunForIncludesItsLastInstant() {
        a.eventLoop().schedule(() -> send(1), 5, MILLISECONDS);
        link.runFor(ms(15).minusNanos(1));
        assertThat(got.times).isEmpty();
        link.runFor(Duration.ofNanos(1));
        assertThat(got.times).containsExactly(ms(15));
    }

    @Test
    void noTaskRunsInsideAnotherTasksWrite() {
        List<String> steps = new ArrayList<>();
        Runnable first = () -> {
            a.eventLoop().execute(() -> steps.add("task"));
            a.pipeline().writeAndFlush(numbered(1, 4));
            steps.add("first timer");
        };
        a.eventLoop().schedule(first, 5, MILLISECONDS);
        a.eventLoop().schedule(() -> steps.add("second timer"), 5, MILLISECONDS);
        link.runUntilIdle(LIMIT);
        assertThat(steps).containsExactly("first timer", "second timer", "task");
    }

    @Test
    void aTimerRunsAfterTheReadsOfItsInstantEvenIfTheyWrite() {
        b.pipeline().addFirst(new Echo());
        send(1);
        send(2);
        var readsSeen = b.eventLoop().schedule(() -> link.a().counters().packets(DELIVERED), 10, MILLISECONDS);
        link.runUntilIdle(LIMIT);
        assertThat(readsSeen.getNow()).isEqualTo(2);
    }

    @Test
    void aConditionThatNeverHoldsUsesUpTheLimit() {
        assertThat(link.runUntil(() -> false, ms(70))).isFalse();
        assertThat(link.elapsed()).isEqualTo(ms(70));
    }

    @Test
    void aTimerThatNeverStopsIsAFailure() {
        a.eventLoop().scheduleAtFixedRate(() -> {}, 1, 1, MILLISECONDS);
        assertThatThrownBy(() -> link.runUntilIdle(ms(50)))
                .isInstanceOf(AssertionError.class)
                .hasMessageContaining("a sent {}, has a timer");
    }

    @Test
    void chatterIsAFailureEvenWhenNoTimePasses() {
        a.pipeline().addFirst(new Echo());
        b.pipeline().addFirst(new Echo());
        link.impair(Impairment.none());
        send(1);
        assertThatThrownBy(() -> link.runUntilIdle(LIMIT))
                .isInstanceOf(AssertionError.class)
                .hasMessageContaining("no time passing");
    }

    @Test
    void aChangeAppliesOnlyToLaterPackets() {
        send(1);
        link.impair(Impairment.builder().loss(1).build());
        send(2);
        link.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1);
    }

    @Test
    void afterRebindingTheSenderIsNewAndTheOldAddressIsDead() {
        InetSocketAddress before = link.a().address();
        InetSocketAddress after = new InetSocketAddress("2001:db8::a", 7001);
        send(1);
        b.writeAndFlush(new DatagramPacket(numbered(0, 4), before));
        link.a().rebind(after);
        send(2);
        link.runUntilIdle(LIMIT);

        assertThat(got.senders).containsExactly(before, after);
        assertThat(a.inboundMessages()).isEmpty();
        assertThat(link.b().counters().packets(UNDELIVERABLE)).isEqualTo(1);
    }

    @Test
    void multicastArrivesAndAnUnresolvedAddressDoesNot() {
        a.writeAndFlush(new DatagramPacket(numbered(1, 4), new InetSocketAddress("ff02::1", 7000)));
        a.writeAndFlush(new DatagramPacket(numbered(2, 4), InetSocketAddress.createUnresolved("host.invalid", 7000)));
        link.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1);
    }

    @Test
    void aReplacementGetsWhatWasInFlightAndItsTimersFollowTheLink() {
        send(1);
        link.runFor(ms(4));
        Recorder restarted = new Recorder(link::elapsed);
        link.b().replace(new EmbeddedChannel(restarted));
        var fired = link.b().channel().eventLoop().schedule(link::elapsed, 20, MILLISECONDS);
        link.runUntilIdle(LIMIT);

        assertThat(b.isOpen()).isFalse();
        assertThat(restarted.times).containsExactly(ms(10));
        assertThat(fired.getNow()).isEqualTo(ms(24));
    }

    @Test
    void aClosedEndReceivesNothing() {
        send(1);
        b.close();
        link.runUntilIdle(LIMIT);
        assertThat(link.a().counters().packets(UNDELIVERABLE)).isEqualTo(1);
    }

    @Test
    void whatAHandlerOrATaskThrowsComesOutOfTheRun() {
        b.pipeline().addFirst(new ChannelInboundHandlerAdapter() {
            @Override
            public void channelReadComplete(ChannelHandlerContext ctx) {
                throw new IllegalStateException("from a handler");
            }
        });
        send(1);
        assertThatIllegalStateException().isThrownBy(() -> link.runFor(LIMIT)).withMessage("from a handler");

        a.eventLoop().execute(() -> fail("from a task"));
        assertThatThrownBy(() -> link.runFor(LIMIT)).hasMessage("from a task");
    }

    @Test
    void misuseIsExplained() {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> new VirtualLink(a, a))
                .withMessageContaining("two different");
        assertThatIllegalArgumentException()
                .isThrownBy(() -> link.a().replace(b))
                .withMessageContaining("already on");
        assertThatIllegalStateException()
                .isThrownBy(() -> link.runUntil(() -> link.runUntil(() -> true, LIMIT), LIMIT))
                .withMessageContaining("already running");
        a.writeAndFlush("text");
        assertThatIllegalStateException()
                .isThrownBy(() -> link.runFor(LIMIT))
                .withMessageContaining("java.lang.String");
        link.close();
        assertThatIllegalStateException().isThrownBy(() -> link.runFor(LIMIT)).withMessageContaining("closed");
    }

    @Test
    void closingReleasesTheUnreadTheInFlightAndTheUnsent() {
        b.writeAndFlush(numbered(1, 4));
        link.runUntilIdle(LIMIT);
        ByteBuf unread = (ByteBuf) a.inboundMessages().peek();
        send(2);
        link.runFor(ms(1));
        ByteBuf unsent = numbered(3, 4);
        a.writeAndFlush(unsent);
        link.close();

        assertThat(List.of(unread.refCnt(), unsent.refCnt())).containsOnly(0);
        assertThat(link.a().counters().packets(UNDELIVERABLE)).isEqualTo(1);
        assertThat(a.isOpen() || b.isOpen()).isFalse();
    }
}
