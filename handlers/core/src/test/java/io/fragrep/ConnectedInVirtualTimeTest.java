package io.fragrep;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualLink;
import io.netty.channel.ChannelFuture;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class ConnectedInVirtualTimeTest {
    @Test
    void aCodecOnAConnectedEmbeddedChannelTakesABareBuffer() {
        EmbeddedChannel client = new EmbeddedChannel(new FragrepCodec());
        EmbeddedChannel server = new EmbeddedChannel(new FragrepCodec());
        try (VirtualLink link = new VirtualLink(client, server)) {
            link.impair(Impairment.builder().loss(0.05).build());

            client.connect(server.localAddress());
            ChannelFuture write = client.writeAndFlush(client.alloc().buffer().writeZero(60_000));
            link.runFor(Duration.ofSeconds(5));

            assertThat(write.isSuccess()).isTrue();
            DatagramPacket message = server.readInbound();
            assertThat(message.content().readableBytes()).isEqualTo(60_000);
            assertThat(message.sender()).isEqualTo(client.localAddress());
            assertThat(message.recipient()).isEqualTo(server.localAddress());
            message.release();
        }
    }
}
