package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import org.junit.jupiter.api.Test;

class ReleasePacerTest {
    private final EmbeddedChannel socket = new EmbeddedChannel();
    private final ByteBuf datagram = Unpooled.wrappedBuffer(new byte[1400]);
    private int dropped;

    @Test
    void aSteadyStreamPassesAtOnceAndALongRunIsSpreadOut() {
        socket.freezeTime();
        ReleasePacer pacer = new ReleasePacer(socket.eventLoop(), () -> dropped++);
        // 100 Mbit/s.
        for (int i = 0; i < 1000; i++) {
            send(pacer, 9);
            assertThat(sentInAMillisecond()).isEqualTo(9);
        }

        // What 150 ms of it leave behind a repair.
        send(pacer, 1350);

        int millis = 0;
        for (int left = 1350; left > 0; millis++) {
            int sent = sentInAMillisecond();
            assertThat(sent).as("what Linux's default buffer holds").isBetween(1, 92);
            left -= sent;
        }
        assertThat(millis).isBetween(25, 75);
        assertThat(dropped).isZero();
        assertThat(datagram.refCnt()).isOne();
    }

    private void send(ReleasePacer pacer, int count) {
        for (int i = 0; i < count; i++) {
            pacer.send(socket, datagram, new InetSocketAddress(1));
        }
    }

    private int sentInAMillisecond() {
        int sent = socket.outboundMessages().size();
        socket.releaseOutbound();
        socket.advanceTimeBy(1, MILLISECONDS);
        socket.runScheduledPendingTasks();
        return sent;
    }
}
