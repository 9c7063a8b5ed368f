package io.fragrep.example;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.fragrep.FragrepCodec;
import io.fragrep.micrometer.FragrepMetrics;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualLink;
import io.fragrep.testkit.VirtualNetwork;
import io.fragrep.testkit.VirtualNetwork.Host;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class EchoHandlerTest {
    @Test
    void aLargeRequestIsEchoedThroughLoss() {
        EmbeddedChannel client = new EmbeddedChannel(new FragrepCodec());
        EmbeddedChannel server = new EmbeddedChannel(new FragrepCodec(), new EchoHandler());
        try (VirtualLink link = new VirtualLink(client, server)) { // closes both, and releases what is unread
            link.impair(Impairment.builder()
                    .loss(0.05)
                    .delay(Duration.ofMillis(20))
                    .seed(7)
                    .build());

            ByteBuf request = client.alloc().buffer().writeZero(60_000);
            client.writeAndFlush(new DatagramPacket(request, link.b().address()));

            assertTrue(link.runUntil(() -> !client.inboundMessages().isEmpty(), Duration.ofSeconds(5)));
            DatagramPacket reply = client.readInbound();
            assertEquals(60_000, reply.content().readableBytes());
            reply.release();
        }
    }

    @Test
    void clientsThatShareABottleneckAreAllAnswered() {
        try (VirtualNetwork network = new VirtualNetwork(7)) { // the seed
            EmbeddedChannel echo = new EmbeddedChannel(new FragrepCodec(), new EchoHandler());
            Host server = network.add(echo, new InetSocketAddress("192.0.2.1", 7000));
            server.impairInbound(Impairment.builder().rate(20_000_000).build()); // all clients share it

            List<EmbeddedChannel> clients = new ArrayList<>();
            for (int port = 5000; port < 5010; port++) {
                EmbeddedChannel client = new EmbeddedChannel(new FragrepCodec());
                network.add(client, new InetSocketAddress("192.0.2.2", port));
                client.writeAndFlush(new DatagramPacket(client.alloc().buffer().writeZero(60_000), server.address()));
                clients.add(client);
            }
            server.pause(Duration.ofMillis(200));

            network.runFor(Duration.ofSeconds(10));
            clients.forEach(client -> assertEquals(1, client.inboundMessages().size()));
        }
    }

    @Test
    void theServersCountersReachMicrometer() {
        MeterRegistry registry = new SimpleMeterRegistry();
        FragrepCodec codec = new FragrepCodec();
        new FragrepMetrics(codec.counters(), Tags.of("channel", "echo")).bindTo(registry);

        EmbeddedChannel client = new EmbeddedChannel(new FragrepCodec());
        try (VirtualLink link = new VirtualLink(client, new EmbeddedChannel(codec, new EchoHandler()))) {
            client.writeAndFlush(new DatagramPacket(
                    client.alloc().buffer().writeZero(5000), link.b().address()));
            link.runFor(Duration.ofSeconds(1));
        }

        assertEquals(
                5000, registry.get("fragrep.bytes.delivered").functionCounter().count());
    }
}
