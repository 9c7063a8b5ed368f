package io.fragrep.tunnel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNoException;

import io.fragrep.FragrepCodec;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualLink;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** A {@link CodelQueue} above a codec that lingers, while the channel is open and will never be writable again. */
class TunnelCloseTest {
    private static final Duration LINGER = Duration.ofSeconds(2);

    private final CodelQueue queue = new CodelQueue();
    private final EmbeddedChannel entry = new EmbeddedChannel(
            FragrepCodec.builder().linger(LINGER).acknowledgedWrites(true).build());
    private final EmbeddedChannel exit = new EmbeddedChannel(new FragrepCodec());
    private final VirtualLink link = new VirtualLink(entry, exit);
    private List<ChannelFuture> writes;

    @BeforeEach
    void fillTheQueue() {
        link.impair(Impairment.builder().delay(Duration.ofMillis(10)).build());
        entry.config().setWriteBufferWaterMark(new WriteBufferWaterMark(8192, 16_384));
        entry.pipeline().addLast(new ToExit(), queue);
        writes = Stream.generate(this::write).limit(50).toList();
        assertThat(entry.isWritable()).isFalse();
    }

    @AfterEach
    void close() {
        link.close();
    }

    @Test
    void whatTheCodecHasTakenArrivesAndWhatStillWaitsFails() {
        ChannelFuture closed = entry.pipeline().close();
        link.runFor(LINGER.dividedBy(10));

        assertThat(closed.isSuccess()).isTrue();
        int delivered = exit.inboundMessages().size();
        assertThat(delivered).isBetween(1, writes.size() - 1);
        assertThat(writes.subList(0, delivered)).allMatch(ChannelFuture::isSuccess);
        assertThat(writes.subList(delivered, writes.size()))
                .allMatch(write -> write.cause() instanceof UndeliveredMessageException);
    }

    @Test
    void withASilentPeerEveryWriteHasFailedWhenTheLingerEnds() {
        link.impair(Impairment.builder().loss(1).build());

        ChannelFuture closed = entry.pipeline().close();
        ChannelFuture late = write();
        link.runFor(LINGER);

        assertThat(closed.isSuccess()).isTrue();
        assertThat(late.cause()).isNotNull();
        assertThat(writes).allMatch(write -> write.cause() instanceof UndeliveredMessageException);
        assertThat(entry.runScheduledPendingTasks()).isEqualTo(-1);
    }

    @Test
    void aCloseIsNotTakenForCongestionAndANewWriteFailsAtOnce() {
        link.impair(Impairment.builder().loss(1).build());

        entry.pipeline().close();
        assertThat(write().isDone()).as("the new write has ended").isTrue();
        link.runFor(LINGER);

        assertThat(queue.counters().get(FragrepCounter.QUEUE_DROPS)).isZero();
    }

    @Test
    void aPacketWithAVoidPromiseRaisesNoExceptionWhenItIsDropped() {
        link.impair(Impairment.builder().loss(1).build());
        entry.writeAndFlush(entry.alloc().buffer().writeZero(100), entry.voidPromise());

        link.runFor(Duration.ofSeconds(1));

        assertThat(queue.counters().get(FragrepCounter.QUEUE_DROPS)).isPositive();
        assertThatNoException().isThrownBy(entry::checkException);
    }

    private ChannelFuture write() {
        return entry.writeAndFlush(entry.alloc().buffer().writeZero(10_000));
    }

    private final class ToExit extends ChannelOutboundHandlerAdapter {
        @Override
        public void write(ChannelHandlerContext ctx, Object packet, ChannelPromise promise) {
            ctx.write(new DatagramPacket((ByteBuf) packet, link.b().address()), promise);
        }
    }
}
