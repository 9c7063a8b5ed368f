package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Transport;
import io.fragrep.metrics.FragrepCounter;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Senders write as fast as they may on a clean path, with the socket buffers that most hosts allow. A first window
 * leaves before the receiver can say what it holds, so the count starts after a quarter of each sender's messages.
 */
class SmallBuffersTest {
    private static final InetSocketAddress RECEIVER = new InetSocketAddress("::1", 7000);

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @ParameterizedTest
    @CsvSource({
        "EPOLL, 1, 60000, 1600",
        "EPOLL, 8, 60000, 1600",
        "EPOLL, 1, 200, 32000",
        "EPOLL, 8, 200, 32000",
        "NIO, 1, 60000, 800",
        "NIO, 1, 200, 32000",
        "NIO, 8, 200, 32000"
    })
    void burstsFitTheReceiversBuffer(Transport transport, int senderCount, int size, int messages) {
        Host host = network.host("host");
        host.ip("link set lo mtu 1500");
        Station receiver = Station.in(host, transport, RECEIVER.getPort()).withSmallBuffers();
        List<Station> senders = Stream.generate(
                        () -> Station.in(host, transport, 0).withSmallBuffers())
                .limit(senderCount)
                .toList();

        List<Pump> pumps = senders.stream()
                .map(sender -> new Pump(sender, size, messages / senderCount))
                .toList();
        pumps.forEach(pump -> pump.station.channel.pipeline().addLast(pump));
        LongSupplier confirmed = () -> total(senders, FragrepCounter.MESSAGES_ACKNOWLEDGED);
        Await.until(() -> "all are confirmed", confirmed, () -> confirmed.getAsLong() == messages);
        Await.until("all have arrived", () -> receiver.received.size() == messages);

        long sent = total(senders, FragrepCounter.FRAGMENTS_SENT)
                - pumps.stream().mapToLong(pump -> pump.sentAtFirst).sum();
        long resent = total(senders, FragrepCounter.FRAGMENTS_RESENT)
                - pumps.stream().mapToLong(pump -> pump.resentAtFirst).sum();
        long dropped = host.kernelCount("Udp6RcvbufErrors");
        System.out.printf(
                "%s, %d sending %d bytes: %d fragments sent, %d resent, %d drops at the socket since the start%n",
                transport, senderCount, size, sent, resent, dropped);
        assertThat(receiver.faults).isEmpty();
        // With more busy threads than cores, drops follow the scheduler. Several senders need only lose no message.
        if (senderCount == 1) {
            assertThat(100 * resent).isLessThan(sent);
        }
    }

    private static long total(List<Station> stations, FragrepCounter counter) {
        return stations.stream().mapToLong(station -> station.count(counter)).sum();
    }

    /** Writes while the channel is writable. */
    private static final class Pump extends ChannelInboundHandlerAdapter {
        private final Station station;
        private final int size;
        private final int messages;
        private int written;
        private volatile long sentAtFirst;
        private volatile long resentAtFirst;

        Pump(Station station, int size, int messages) {
            this.station = station;
            this.size = size;
            this.messages = messages;
        }

        @Override
        public void handlerAdded(ChannelHandlerContext ctx) {
            channelWritabilityChanged(ctx);
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            while (written < messages && ctx.channel().isWritable()) {
                int number = written++;
                ChannelFuture confirmed = station.send(number, size, RECEIVER);
                if (number == messages / 4) {
                    confirmed.addListener(ended -> {
                        sentAtFirst = station.count(FragrepCounter.FRAGMENTS_SENT);
                        resentAtFirst = station.count(FragrepCounter.FRAGMENTS_RESENT);
                    });
                }
            }
        }
    }
}
