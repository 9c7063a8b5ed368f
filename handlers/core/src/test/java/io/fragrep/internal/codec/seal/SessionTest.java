package io.fragrep.internal.codec.seal;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Handshake;
import java.net.InetSocketAddress;
import javax.crypto.spec.SecretKeySpec;
import org.junit.jupiter.api.Test;

class SessionTest {
    @Test
    void itIsRenewedHalfWayToTheLimitOfRfc9001AndNeverPassesIt() {
        Secret secret = KeyTable.single(new byte[32]).of(new InetSocketAddress(1));
        SecretKeySpec key = new SecretKeySpec(new byte[32], "AES");
        Session session =
                new Session(new Session.Terms(secret, 1, 2, 0, 0), null, new Handshake.Keys(key, key), true, 0);

        int sent = 0;
        while (!session.isDueForRenewal(0)) {
            sent = session.nextCounter() + 1;
        }
        assertThat(sent).isEqualTo(1 << 22);
        while (session.isUsable(0)) {
            session.nextCounter();
        }
        assertThat(session.canSeal(10_000, 0))
                .as("room for what is in the outbox")
                .isTrue();
        while (session.canSeal(1, 0)) {
            sent = session.nextCounter() + 1;
        }
        assertThat(sent).isEqualTo(1 << 23);
    }
}
