package io.fragrep.testkit;

import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.delay;
import static io.fragrep.testkit.Packets.ms;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Packets.Recorder;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import org.junit.jupiter.api.Test;

class HostTest extends ThreeHosts {
    /** Says goodbye to the server when asked to close, and again just before it closes 20 ms later. */
    private final class Lingerer extends ChannelOutboundHandlerAdapter {
        @Override
        public void close(ChannelHandlerContext ctx, ChannelPromise promise) {
            ctx.writeAndFlush(datagram(98, server.address()));
            ctx.executor()
                    .schedule(
                            () -> {
                                ctx.writeAndFlush(datagram(99, server.address()));
                                ctx.close(promise);
                            },
                            20,
                            MILLISECONDS);
        }
    }

    private void autoRead(boolean on) {
        server.channel().config().setAutoRead(on);
    }

    @Test
    void withoutAutoReadEachReadBringsOneDatagram() {
        send(a, server, 1, 2);
        network.runFor(ms(1));
        autoRead(false);
        send(a, server, 3, 4, 5, 6);
        network.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1, 2);

        server.channel().read().read();
        network.runFor(ms(1));
        assertThat(got.numbers()).containsExactly(1, 2, 3);

        autoRead(true);
        network.runUntilIdle(LIMIT);
        assertThat(got.batchEnds).containsExactly(2, 3, 6);
    }

    @Test
    void aReadWaitsForItsDatagram() {
        autoRead(false);
        server.channel().read();
        a.impairOutbound(delay(5));
        send(a, server, 1, 2);
        network.runUntilIdle(LIMIT);
        assertThat(got.times).containsExactly(ms(5));
    }

    @Test
    void aHandlerAddedFirstMayKeepReading() {
        autoRead(false);
        afterEachRead(ChannelHandlerContext::read);
        server.channel().read();
        send(a, server, 1, 2, 3);
        network.runUntilIdle(LIMIT);
        assertThat(got.batchEnds).containsExactly(1, 2, 3);
    }

    @Test
    void aReadThatAHandlerSwallowsBringsNothing() {
        autoRead(false);
        server.channel().pipeline().addLast(new ChannelOutboundHandlerAdapter() {
            @Override
            public void read(ChannelHandlerContext ctx) {}
        });
        server.channel().read();
        send(a, server, 1);
        network.runUntilIdle(LIMIT);
        assertThat(got.contents).isEmpty();
    }

    @Test
    void turningAutoReadOffEndsTheBatch() {
        afterEachRead(ctx -> autoRead(false));
        send(a, server, 1, 2);
        network.runUntilIdle(LIMIT);
        assertThat(got.batchEnds).containsExactly(1);
    }

    @Test
    void aFullBufferDropsTheNewestUntilThereIsRoom() {
        server.receiveBuffer(2 * SIZE);
        autoRead(false);
        send(a, server, 1, 2, 3);
        server.channel().read();
        network.runUntilIdle(LIMIT);
        send(a, server, 4, 5);
        autoRead(true);
        network.runUntilIdle(LIMIT);
        assertThat(got.numbers()).containsExactly(1, 2, 4);
        assertThat(a.counters()).hasToString("{offered=5, overflowed=2, delivered=3}");
    }

    @Test
    void afterAPauseTheHostReadsAndThenRunsItsLateTimers() {
        var loop = server.channel().eventLoop();
        var late = loop.schedule(() -> got.numbers(), 5, MILLISECONDS);
        var onTime = loop.schedule(network::elapsed, 50, MILLISECONDS);
        Recorder atB = record(b);
        send(server, b, 1);
        server.pause(ms(30)).pause(ms(10));
        send(a, server, 2);
        network.runFor(ms(20));
        send(server, b, 3);
        assertThat(late.isDone()).isFalse();
        network.runUntilIdle(LIMIT);

        assertThat(got.times).containsExactly(ms(30));
        assertThat(late.getNow()).containsExactly(2);
        assertThat(onTime.getNow()).isEqualTo(ms(50));
        assertThat(atB.times).containsExactly(ms(0), ms(30));
    }

    @Test
    void aHandlerThatPausesItsHostIsASlowReader() {
        afterEachRead(ctx -> server.pause(ms(2)));
        send(a, server, 1, 2, 3);
        network.runUntilIdle(LIMIT);
        assertThat(got.times).containsExactly(ms(0), ms(2), ms(4));
    }

    @Test
    void whatIsFlushedBeforeACloseIsSent() {
        a.impairOutbound(delay(5));
        send(a, server, 1);
        a.channel().close();
        network.runUntilIdle(LIMIT);
        assertThat(got.times).containsExactly(ms(5));
    }

    @Test
    void aHostThatLingersStillReadsAndSends() {
        a.channel().pipeline().addLast(new Lingerer());
        var closed = a.channel().pipeline().close();
        send(b, a, 1);
        network.runUntilIdle(LIMIT);
        send(b, a, 2);
        network.runUntilIdle(LIMIT);

        assertThat(closed.isSuccess()).isTrue();
        assertThat(got.times).containsExactly(ms(0), ms(20));
        assertThat(b.counters()).hasToString("{offered=2, undeliverable=1, delivered=1}");
    }

    @Test
    void aCloseDiscardsWhatWaitsInTheBuffer() {
        afterEachRead(ChannelHandlerContext::close);
        send(a, server, 1, 2, 3);
        network.runUntilIdle(LIMIT);
        assertThat(a.counters()).hasToString("{offered=3, undeliverable=2, delivered=1}");
    }

    @Test
    void aCrashIsSilentAndDoesNotLinger() {
        a.channel().pipeline().addLast(new Lingerer());
        a.channel().eventLoop().schedule(() -> send(a, server, 2), 5, MILLISECONDS);
        send(a, server, 1);
        a.crash().crash();
        send(b, a, 3);
        network.runUntilIdle(LIMIT);

        assertThat(a.channel().isOpen()).isFalse();
        assertThat(got.numbers()).containsExactly(1);
        assertThat(b.counters()).hasToString("{offered=1, undeliverable=1}");
    }

    @Test
    void aHandlerMayCrashItsOwnHost() {
        afterEachRead(ctx -> server.crash());
        send(a, server, 1, 2);
        network.runUntilIdle(LIMIT);
        assertThat(a.counters()).hasToString("{offered=2, undeliverable=1, delivered=1}");
    }

    @Test
    void aCrashedHostReturnsWhenItIsReplaced() {
        server.crash();
        send(a, server, 1);
        network.runFor(ms(10));
        Recorder restarted = new Recorder(network::elapsed);
        server.replace(new EmbeddedChannel(restarted));
        var fired = server.channel().eventLoop().schedule(network::elapsed, 20, MILLISECONDS);
        send(a, server, 2);
        network.runUntilIdle(LIMIT);

        assertThat(restarted.numbers()).containsExactly(2);
        assertThat(fired.getNow()).isEqualTo(ms(30));
    }

    @Test
    void aReplacementGetsWhatWasInFlightButNotWhatWaited() {
        EmbeddedChannel old = a.channel();
        old.pipeline().addLast(new Lingerer());
        a.pause(LIMIT).impairInbound(delay(5));
        send(b, a, 1);
        network.runFor(ms(10));
        send(b, a, 2);
        Recorder restarted = record(a.replace(new EmbeddedChannel()));
        network.runUntilIdle(LIMIT);

        assertThat(old.isOpen()).isFalse();
        assertThat(got.contents).isEmpty();
        assertThat(restarted.numbers()).containsExactly(2);
        assertThat(restarted.times).containsExactly(ms(15));
    }
}
