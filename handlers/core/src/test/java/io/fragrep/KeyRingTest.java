package io.fragrep;

import static io.fragrep.Keys.KEY;
import static io.fragrep.Keys.OTHER;
import static io.fragrep.Keys.keyed;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.fragrep.message.KeyedAddress;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.message.UndeliveredReason;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class KeyRingTest {
    private final Crowd crowd = new Crowd(1);
    private final KeyRing ring = new KeyRing().put("laptop", KEY).put("phone", OTHER);
    private final Crowd.Node server = crowd.add(FragrepCodec.builder().keyRing(ring));
    private final Crowd.Node laptop = crowd.add(keyed());
    private final Crowd.Node phone = crowd.add(FragrepCodec.builder().sharedKey(OTHER));
    private final List<String> names = new ArrayList<>();

    @AfterEach
    void close() {
        crowd.close();
    }

    @Test
    void theServerLearnsEachMessagesKeyAndRepliesUnderIt() {
        server.onMessage = sender -> {
            names.add(((KeyedAddress) sender).keyName());
            server.send(sender, 5000);
        };

        laptop.send(server, 5000);
        crowd.settle();
        phone.send(server, 5000);

        crowd.assertAllDelivered();
        assertThat(names).containsExactly("laptop", "phone");
        assertThat(laptop.arrivals).containsExactly(1);
        assertThat(phone.arrivals).containsExactly(3);
        assertThat(server.events(PeerEvent.class))
                .extracting(event -> ((KeyedAddress) event.peer()).keyName())
                .containsExactly("laptop", "phone");
    }

    @Test
    void theServerMayWriteFirst() {
        server.send(new KeyedAddress(phone.address(), "phone"), 5000);

        crowd.assertAllDelivered();
    }

    @Test
    void whatIsWrittenUnderOneKeyNeverGoesToAnotherAtThatAddress() {
        phone.send(server, 100);
        crowd.settle();

        Crowd.Message message = server.send(new KeyedAddress(phone.address(), "laptop"), 100);
        crowd.settle();

        assertThat(message.isDelivered()).isFalse();
        assertThat(message.write.cause()).hasMessageContaining("different key");
    }

    @Test
    void aRecipientMustNameAKeyThatIsThere() {
        assertRefused(phone.address(), "KeyedAddress");
        assertRefused(new KeyedAddress(phone.address(), "tablet"), "no key named 'tablet'");
    }

    @Test
    void aWithdrawnKeyStopsAtOnceInBothDirectionsAndOthersGoOn() {
        laptop.send(server, 100);
        server.send(new KeyedAddress(laptop.address(), "laptop"), 100);
        crowd.assertAllDelivered();
        long sent = server.bytesSent();

        assertThat(ring.remove("laptop")).isTrue();
        Crowd.Message late = laptop.send(server, 100);
        crowd.settle();

        assertThat(late.isDelivered()).isFalse();
        assertThat(server.bytesSent()).isEqualTo(sent);
        assertRefused(new KeyedAddress(laptop.address(), "laptop"), "no key named 'laptop'");
        Crowd.Message other = phone.send(server, 100);
        crowd.settle();
        assertThat(other.isDelivered()).isTrue();
    }

    @Test
    void aKeyThatIsAddedLetsInAClientThatWasAlreadyTrying() {
        ring.remove("laptop");
        laptop.send(server, 100);
        crowd.runFor(2000);

        ring.put("laptop", KEY);

        crowd.assertAllDelivered();
    }

    @Test
    void aNewKeyForANameWithdrawsTheOldOneAndTheSameKeyChangesNothing() {
        laptop.send(server, 100);
        crowd.settle();

        ring.put("laptop", KEY);
        Crowd.Message kept = laptop.send(server, 100);
        crowd.runFor(11);
        ring.put("laptop", SharedKey.generate());
        Crowd.Message cut = laptop.send(server, 100);
        crowd.settle();

        assertThat(kept.isDelivered()).isTrue();
        assertThat(cut.isDelivered()).isFalse();
    }

    @Test
    void aKeyHasOneName() {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> ring.put("tablet", KEY))
                .withMessageContainingAll("tablet", "laptop");
        assertThat(ring.names()).containsExactlyInAnyOrder("laptop", "phone");
    }

    @Test
    void aCodecWithoutARingIgnoresTheName() {
        laptop.send(new KeyedAddress(server.address(), "anything"), 100);

        crowd.assertAllDelivered();
    }

    private void assertRefused(InetSocketAddress to, String why) {
        assertThat(server.send(to, 100).write.cause())
                .hasMessageContaining(why)
                .isInstanceOfSatisfying(
                        UndeliveredMessageException.class,
                        refusal -> assertThat(refusal.reason()).isEqualTo(UndeliveredReason.NO_KEY));
    }
}
