package io.fragrep;

import static io.fragrep.Sockets.addressOf;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.Sockets.Inbox;
import io.fragrep.Sockets.Transport;
import io.netty.channel.AddressedEnvelope;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.socket.DatagramPacket;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** BSD and macOS refuse a write that names a recipient on a connected socket. */
class ConnectedWriteTest {
    @AutoClose
    private final Sockets sockets = new Sockets();

    @ParameterizedTest
    @CsvSource({"NIO, 127.0.0.1", "NIO, ::1", "EPOLL, 127.0.0.1", "EPOLL, ::1"})
    void writesToTheConnectedPeerNameNoRecipient(Transport transport, String host) throws Exception {
        List<Boolean> named = new CopyOnWriteArrayList<>();
        ChannelOutboundHandlerAdapter watch = new ChannelOutboundHandlerAdapter() {
            @Override
            public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
                named.add(message instanceof AddressedEnvelope<?, ?> envelope && envelope.recipient() != null);
                ctx.write(message, promise);
            }
        };
        Inbox atServer = new Inbox();
        Inbox atClient = new Inbox();
        Channel server = sockets.bind(transport, host, confirming(), atServer);
        Channel client = sockets.bind(transport, host, watch, confirming(), atClient);
        client.connect(addressOf(server)).sync();

        // Between them these bring batches, single fragments, probes, reports and answers.
        client.writeAndFlush(Messages.make(1, 60_000)).sync();
        client.writeAndFlush(new DatagramPacket(Messages.make(2, 10), addressOf(server)))
                .sync();
        server.writeAndFlush(new DatagramPacket(Messages.make(3, 60_000), addressOf(client)))
                .sync();

        assertThat(List.of(atServer.take().number(), atServer.take().number())).containsExactly(1, 2);
        assertThat(atClient.take().number()).isEqualTo(3);
        assertThat(named).hasSizeGreaterThan(2).containsOnly(false);
    }

    private static FragrepCodec confirming() {
        return FragrepCodec.builder().acknowledgedWrites(true).build();
    }
}
