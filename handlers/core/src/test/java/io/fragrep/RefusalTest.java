package io.fragrep;

import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import java.time.Duration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A receiver says why it does not take a message. Toward one that cannot say so, the sender backs off. */
class RefusalTest {
    private static final int MEGABYTE = 1_000_000;

    private final Crowd crowd = new Crowd(1);

    @AfterEach
    void close() {
        crowd.close();
    }

    @ParameterizedTest
    @CsvSource({"false,1000000,0", "true,1000000,0", "false,1000000,0.1", "false,100,0.1", "true,60000,0.1"})
    void aMessageOverTheReceiversLimitFailsWithinAFewRoundTripsAndOthersGoOn(boolean keyed, int size, double loss) {
        Crowd.Node server =
                crowd.add(Keys.keyedIf(keyed).maxMessageSize(size - 1)).impair(path(10).loss(loss));
        Crowd.Node client =
                crowd.add(Keys.keyedIf(keyed).acknowledgedWrites(true)).impair(path(10).loss(loss));
        client.send(server, 10);
        crowd.settle();

        Crowd.Message refused = client.send(server, size);
        Crowd.Message fitting = client.send(server, size - 1);
        crowd.runFor(loss == 0 ? 60 : 200);

        assertFailed(refused, UndeliveredReason.TOO_LARGE, "maxMessageSize is " + (size - 1));
        crowd.settle();
        assertThat(fitting.isDelivered()).isTrue();
        assertThat(client.bytesSent()).isLessThan(2L * size + 200_000);
    }

    @ParameterizedTest
    @CsvSource({"false,1000000", "true,1000000", "false,100", "true,100"})
    void aServerThatIsFullSaysSoAndServesTheClientLater(boolean keyed, int size) {
        Crowd.Node server = crowd.add(Keys.keyedIf(keyed).maxPeers(1));
        Crowd.Node first = crowd.add(Keys.keyedIf(keyed));
        Crowd.Node second = crowd.add(Keys.keyedIf(keyed).acknowledgedWrites(true));
        first.send(server, 10);
        crowd.runFor(100);

        Crowd.Message refused = second.send(server, size);
        crowd.runFor(60);

        assertFailed(refused, UndeliveredReason.TOO_MANY_PEERS, "maxPeers");
        assertThat(second.bytesSent()).isLessThan(250_000);
        first.close();
        crowd.runFor(100);
        Crowd.Message later = second.send(server, size);
        crowd.settle();
        assertThat(later.isDelivered()).isTrue();
    }

    @ParameterizedTest
    @Release.Required
    @CsvSource({"FIRST,maxMessageSize,999999", "SECOND,maxMessageSize,999999", "FIRST,maxPeers,1", "SECOND,maxPeers,1"})
    void repairsThatAnOlderReceiverDropsBackOff(Release release, String limit, int value) {
        Crowd.Node server = crowd.add(release.codec(
                crowd.random, settings -> settings.set(limit, value).set("deadline", Duration.ofMinutes(1))));
        crowd.add().send(server, 10);
        crowd.runFor(100);
        Crowd.Node client = crowd.add(FragrepCodec.builder().acknowledgedWrites(true));

        Crowd.Message message = client.send(server, MEGABYTE);
        crowd.settle();

        assertFailed(message, UndeliveredReason.DEADLINE, "deadline");
        assertThat(client.bytesSent()).isLessThan(5 * MEGABYTE);
    }

    private static void assertFailed(Crowd.Message message, UndeliveredReason reason, String why) {
        assertThat(message.write.cause())
                .hasMessageContaining(why)
                .isInstanceOfSatisfying(
                        UndeliveredMessageException.class,
                        failure -> assertThat(failure.reason()).isEqualTo(reason));
    }
}
