package io.fragrep;

import static io.fragrep.Conversation.latency;
import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static io.fragrep.metrics.FragrepCounter.MESSAGES_DELIVERED_LATE;
import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import org.junit.jupiter.api.Test;

class OrderTest {
    @Test
    void withoutTheOptionAMessageDoesNotWaitForALostOne() {
        try (Conversation talk = new Conversation()) {
            loseFirstOfTwo(talk, 1);
            talk.assertAllDelivered();
            assertThat(talk.arrivals).endsWith(9, 8);
        }
    }

    @Test
    void messagesOfAllSizesComeInOrderThroughLossAndReordering() {
        try (Conversation talk = new Conversation(FragrepCodec.builder().inOrder(Duration.ofSeconds(2)))) {
            talk.link.impair(path(10).loss(0.1).reorder(0.05, millis(4)).build());
            for (int i = 0; i < 300; i++) {
                talk.sendEvery(millis(2), 1, new int[] {10, 1300, 20_000, 5, 70_000}[i % 5]);
            }
            talk.assertAllDelivered();
            assertThat(talk.arrivals).isSorted();
        }
    }

    @Test
    void theWaitIsBoundedAndTheLateMessageIsStillDelivered() {
        try (Conversation talk = new Conversation(FragrepCodec.builder().inOrder(millis(30)))) {
            loseFirstOfTwo(talk, 4);
            talk.assertAllDelivered();
            assertThat(latency(talk.messages.get(9))).isEqualTo(10 + 30);
            assertThat(talk.arrivals).endsWith(9, 8);
            assertThat(talk.received(MESSAGES_DELIVERED_LATE)).isEqualTo(1);
        }
    }

    @Test
    void nothingWaitsForAMessageThatTheSenderHasGivenUp() {
        try (Conversation talk = new Conversation(
                FragrepCodec.builder().inOrder(Duration.ofSeconds(9)).deadline(millis(100)))) {
            loseFirstOfTwo(talk, 1000);
            talk.link.runFor(millis(101));
            talk.send(10);
            talk.link.runFor(millis(11));
            assertThat(talk.arrivals).endsWith(7, 9, 10);
        }
    }

    @Test
    void heldMessagesAreDeliveredWhenTheCodecIsRemoved() {
        try (Conversation talk = new Conversation(FragrepCodec.builder().inOrder(Duration.ofSeconds(9)))) {
            loseFirstOfTwo(talk, 1000);
            talk.link.runFor(millis(15));
            assertThat(talk.arrivals).hasSize(8);
            talk.link.b().channel().pipeline().remove(talk.receiver);
            assertThat(talk.arrivals).endsWith(7, 9);
        }
    }

    @Test
    void heldMessagesAreReleasedEarlyRatherThanFillMemory() {
        var settings = FragrepCodec.builder()
                .inOrder(Duration.ofSeconds(9))
                .maxParityRatio(0)
                .maxMessageSize(60_000)
                .maxReassemblyMemory(1 << 20);
        try (Conversation talk = new Conversation(settings)) {
            loseFirstOfTwo(talk, 1000);
            talk.sendEvery(millis(20), 12, 60_000);
            assertThat(talk.arrivals).hasSize(talk.messages.size() - 1);
        }
    }

    private static void loseFirstOfTwo(Conversation talk, int times) {
        talk.warmUp();
        talk.link
                .a()
                .impair(path(10).dropIf(Wiretap.first(times, d -> d.readableBytes() == 48 + 12 + 111))
                        .build());
        talk.send(111);
        talk.send(222);
    }
}
