package io.fragrep;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A peer that is slow or unread holds up no other. */
@Tag("long")
class SlowPeersTest {
    private static final long MEMORY = 64 << 20;

    /** {@code -Dslow.seconds} runs it for longer. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void twoHundredHealthyClientsGetEveryMessageBesideTenThatReadNothing(boolean keyed) {
        int ticks = 20 * Integer.getInteger("slow.seconds", keyed ? 1 : 3);
        try (Hosts hosts = new Hosts(1)) {
            Hosts.Program server = hosts.add(Keys.keyedIf(keyed));
            List<Crowd.Node> clients = Stream.generate(() -> hosts.crowd.add(Keys.keyedIf(keyed)))
                    .limit(210)
                    .toList();
            for (Crowd.Node stalled : clients.subList(0, 10)) {
                stalled.channel.config().setAutoRead(false);
                stalled.channel.read();
            }
            clients.forEach(client -> client.send(server.node, 10));
            hosts.runFor(1000);

            for (int tick = 0; tick < ticks; tick++) {
                server.children.stream()
                        .filter(child -> child.channel.isWritable())
                        .forEach(child -> child.send(30_000));
                hosts.runFor(50);
            }

            assertThat(clients.subList(10, 210)).allMatch(client -> client.arrivals.size() == ticks);
            assertThat(server.children)
                    .hasSize(210)
                    .filteredOn(child -> !child.channel.isWritable())
                    .hasSize(10);
            assertThat(server.children).allMatch(child -> child.events.isEmpty());
            assertThat(hosts.crowd.nodes).allMatch(node -> node.mostMemory < MEMORY);
        }
    }

    @ParameterizedTest
    @CsvSource({"1000", "30000", "900000"})
    void childrenThatReadNothingLeaveTheOthersTheirMemory(int size) {
        try (Hosts hosts = new Hosts(1)) {
            Hosts.Program server =
                    hosts.add(FragrepCodec.builder().maxMessageSize(1_000_000).maxReassemblyMemory(4_000_000));
            server.onActive = child -> child.channel.config().setAutoRead(server.children.size() > 30);
            for (int i = 0; i < 30; i++) {
                Crowd.Node unread = hosts.crowd.add();
                unread.send(server.node, 10);
                hosts.runFor(50);
                unread.pump(server.node.address(), 2_000_000 / size, size);
            }
            hosts.runFor(3000);

            Hosts.Child healthy = hosts.add(FragrepCodec.builder()).dial(server.node.address());
            List.of(100, 30_000, 900_000, 900_000).forEach(healthy::send);
            hosts.runFor(2000);

            assertThat(server.children.get(30).read).hasSize(4);
            assertThat(server.node.mostMemory).isLessThanOrEqualTo(4_100_000);
            server.children.forEach(child -> child.channel.config().setAutoRead(true));
            hosts.runFor(30_000);
            assertThat(hosts.crowd.messages).allMatch(Crowd.Message::isDelivered);
        }
    }

    @Test
    void whenChildrenFillTheSendMemoryEachWriteThatWasInvitedIsStillAccepted() {
        try (Hosts hosts = new Hosts(1)) {
            Hosts.Program server =
                    hosts.add(FragrepCodec.builder().maxMessageSize(100_000).maxSendMemory(1_000_000));
            for (int i = 0; i < 50; i++) {
                hosts.crowd.add().send(server.node, 10);
            }
            hosts.runFor(100);

            for (Hosts.Child child : server.children) {
                child.onWritable = () -> {
                    while (child.channel.isWritable() && child.written.size() < 10) {
                        child.send(100_000);
                    }
                };
                child.onWritable.run();
            }
            hosts.runFor(20_000);

            assertThat(hosts.crowd.messages).hasSize(550).allMatch(Crowd.Message::isDelivered);
        }
    }
}
