package io.fragrep;

import static io.fragrep.Conversation.path;
import static io.fragrep.metrics.FragrepCounter.REASSEMBLIES_EVICTED;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Tag("long")
class IncastTest {
    /** A tenth of 3,000 senders and of the default memory, unless {@code -Dincast.senders} says more. */
    @ParameterizedTest
    @CsvSource({"false,100000", "true,100000", "false,30000"})
    void aCrowdThatWritesAtOnceWaitsItsTurn(boolean keyed, int size) {
        int senders = Integer.getInteger("incast.senders", 300);
        try (Crowd crowd = new Crowd(1)) {
            Crowd.Node server = crowd.add(
                    Keys.keyedIf(keyed).maxMessageSize(1_000_000).maxReassemblyMemory((64L << 20) * senders / 3000));
            server.host.impairInbound(path(0).mtu(1500).build());
            for (int i = 0; i < senders; i++) {
                crowd.add(Keys.keyedIf(keyed)).send(server, size);
            }

            crowd.assertAllDelivered();

            long sent = crowd.nodes.stream().mapToLong(Crowd.Node::bytesSent).sum();
            assertThat(server.count(REASSEMBLIES_EVICTED)).isLessThan(senders);
            assertThat(sent).isLessThan(3L * senders * size);
        }
    }
}
