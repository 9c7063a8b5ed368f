package io.fragrep;

import static io.fragrep.Wiretap.SERVER;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_GIVEN_UP;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCountUtil;
import java.net.NoRouteToHostException;
import java.nio.channels.ClosedChannelException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Nothing resends a message without repair, so its write must tell what the socket did with it. */
class UnrepairedWriteTest {
    private final FragrepCodec codec = FragrepCodec.builder().repair(false).build();
    private final EmbeddedChannel channel = Wiretap.channel(codec);
    private final List<ChannelPromise> inSocket = new ArrayList<>();
    private final List<Object> events = new ArrayList<>();

    @BeforeEach
    void holdWrites() {
        channel.pipeline().addFirst(new ChannelOutboundHandlerAdapter() {
            @Override
            public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
                ReferenceCountUtil.release(message);
                inSocket.add(promise);
            }
        });
        channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            @Override
            public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
                events.add(event);
            }
        });
    }

    @AfterEach
    void close() {
        channel.finishAndReleaseAll();
    }

    @Test
    void aWriteSucceedsOnlyWhenTheSocketHasTakenItsLastDatagram() {
        ChannelFuture write = send(200_000);

        inSocket.subList(0, inSocket.size() - 1).forEach(ChannelPromise::setSuccess);
        assertThat(write.isDone()).isFalse();
        inSocket.get(inSocket.size() - 1).setSuccess();

        assertThat(write.isSuccess()).isTrue();
        assertThat(events).isEmpty();
    }

    @Test
    void aRepairedWriteWaitsForTheSocketTooButOutlivesItsRefusal() {
        channel.pipeline().replace(codec, null, new FragrepCodec());
        ChannelFuture write = send(5000);
        assertThat(write.isDone()).isFalse();

        inSocket.forEach(waiting -> waiting.setFailure(new NoRouteToHostException()));

        assertThat(write.isSuccess()).isTrue();
        assertThat(events).isEmpty();
    }

    @Test
    void oneRefusedDatagramFailsItsMessageAndNoOther() {
        ChannelFuture refused = send(200_000);
        ChannelFuture taken = send(100);
        Exception error = new NoRouteToHostException();

        inSocket.get(3).setFailure(error);
        inSocket.forEach(ChannelPromise::trySuccess);

        assertGivenUp(refused, UndeliveredReason.SEND_FAILED);
        assertThat(refused.cause()).hasCause(error);
        assertThat(taken.isSuccess()).isTrue();
    }

    @Test
    void aCloseWaitsForTheSocket() {
        ChannelFuture write = send(5000);
        channel.pipeline().close();
        pass(10);
        assertThat(channel.isOpen()).isTrue();

        inSocket.forEach(ChannelPromise::setSuccess);
        pass(1);

        assertThat(write.isSuccess()).isTrue();
        assertThat(channel.isOpen()).isFalse();
    }

    @Test
    void whatStillWaitsForTheSocketAtTheCloseIsGivenUp() {
        ChannelFuture write = send(5000);

        inSocket.forEach(waiting -> waiting.setFailure(new ClosedChannelException()));

        assertGivenUp(write, UndeliveredReason.CLOSED);
    }

    private void pass(int millis) {
        for (int i = 0; i < millis; i++) {
            channel.advanceTimeBy(1, MILLISECONDS);
            channel.runPendingTasks();
        }
    }

    private ChannelFuture send(int size) {
        ChannelFuture write = channel.writeAndFlush(new DatagramPacket(Messages.make(0, size), SERVER));
        channel.runPendingTasks();
        return write;
    }

    private void assertGivenUp(ChannelFuture write, UndeliveredReason reason) {
        assertThat(write.cause())
                .isInstanceOfSatisfying(
                        UndeliveredMessageException.class,
                        e -> assertThat(e.reason()).isEqualTo(reason));
        assertThat(events).singleElement().isInstanceOf(MessageGivenUpEvent.class);
        assertThat(codec.counters().get(MESSAGES_GIVEN_UP)).isEqualTo(1);
    }
}
