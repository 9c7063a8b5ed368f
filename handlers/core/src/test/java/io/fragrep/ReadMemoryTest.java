package io.fragrep;

import static io.fragrep.Sockets.addressOf;
import static io.fragrep.Sockets.await;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.Sockets.Transport;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class ReadMemoryTest {
    /** As many as fit in a socket buffer of Linux's default limit. */
    private static final int WAITING = 256;

    @AutoClose
    private final Sockets sockets = new Sockets();

    @ParameterizedTest
    @EnumSource
    void manyTinyDatagramsThatAreWaitingTakeLittleMemory(Transport transport) throws Exception {
        UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(true);
        AtomicLong most = new AtomicLong();
        ChannelInboundHandlerAdapter meter = new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                most.accumulateAndGet(
                        allocator.metric().usedDirectMemory()
                                + allocator.metric().usedHeapMemory(),
                        Math::max);
                ctx.fireChannelRead(message);
            }
        };
        FragrepCodec codec = new FragrepCodec();
        Channel server = sockets.bind(transport, "127.0.0.1", meter, codec);

        // On the event loop, so that all are waiting when it next reads.
        server.eventLoop()
                .submit(() -> {
                    server.config().setAllocator(allocator);
                    try (DatagramSocket client = new DatagramSocket()) {
                        for (int i = 0; i < WAITING; i++) {
                            client.send(new DatagramPacket(new byte[1], 1, addressOf(server)));
                        }
                    }
                    return null;
                })
                .sync();

        await(() -> codec.counters().get(MALFORMED) == WAITING);
        assertThat(most.get()).isBetween(1L, 1L << 20);
    }
}
