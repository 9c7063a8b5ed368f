package io.fragrep.internal.noise;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;

class HandshakeTest {
    private static final byte[] NOTHING = {};

    private final Sha256 sha = new Sha256();
    private final Aead aead = new Aead();

    @Test
    @EnabledIfEnvironmentVariable(named = "FRAGREP_NOISE_VECTORS", matches = ".+")
    void thePublicVectorsPassByteForByte() throws IOException {
        String text = Files.readString(Path.of(System.getenv("FRAGREP_NOISE_VECTORS")));
        List<JsonObject> vectors =
                JsonParser.parseString(text).getAsJsonObject().getAsJsonArray("vectors").asList().stream()
                        .map(JsonElement::getAsJsonObject)
                        .filter(vector ->
                                vector.get("protocol_name").getAsString().equals("Noise_NNpsk0_25519_AESGCM_SHA256"))
                        .toList();

        assertThat(vectors).isNotEmpty().allSatisfy(this::check);
    }

    @Test
    void theCurveGivesTheValuesOfRfc7748() {
        byte[] alice = hex("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a");
        byte[] bobsPublic = hex("de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f");
        byte[] shared = hex("4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742");

        assertThat(X25519.publicKey(alice))
                .isEqualTo(hex("8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"));
        assertThat(X25519.agree(alice, bobsPublic)).isEqualTo(shared);
        bobsPublic[31] |= (byte) 0x80;
        assertThat(X25519.agree(alice, bobsPublic)).isEqualTo(shared);
        assertThat(X25519.agree(alice, new byte[32]))
                .as("a point of small order")
                .isNull();
    }

    @Test
    void aHandshakeThatHasFailedYieldsNoKeys() {
        Handshake initiator = new Handshake(sha, aead, NOTHING, new byte[32]);
        Handshake responder = new Handshake(sha, aead, NOTHING, hex("01".repeat(32)));

        assertThat(responder.readFirst(initiator.writeFirst(hex("02".repeat(32)), NOTHING)))
                .isNull();

        assertThatIllegalStateException().isThrownBy(() -> responder.writeSecond(hex("03".repeat(32)), NOTHING));
        assertThatIllegalStateException().isThrownBy(responder::split);
        assertThatIllegalStateException().isThrownBy(initiator::split);
    }

    private void check(JsonObject vector) {
        Handshake initiator = start(vector, "init");
        Handshake responder = start(vector, "resp");
        JsonArray messages = vector.getAsJsonArray("messages");
        JsonObject first = messages.get(0).getAsJsonObject();
        JsonObject second = messages.get(1).getAsJsonObject();

        assertThat(initiator.writeFirst(field(vector, "init_ephemeral"), field(first, "payload")))
                .isEqualTo(field(first, "ciphertext"));
        assertThat(responder.readFirst(field(first, "ciphertext"))).isEqualTo(field(first, "payload"));
        assertThat(responder.writeSecond(field(vector, "resp_ephemeral"), field(second, "payload")))
                .isEqualTo(field(second, "ciphertext"));
        assertThat(initiator.readSecond(field(second, "ciphertext"))).isEqualTo(field(second, "payload"));
        assertThat(initiator.hash()).isEqualTo(responder.hash()).isEqualTo(field(vector, "handshake_hash"));

        List<Handshake.Keys> ends = List.of(initiator.split(), responder.split());
        assertThat(messages).hasSizeGreaterThan(4);
        for (int i = 2; i < messages.size(); i++) {
            byte[] payload = field(messages.get(i).getAsJsonObject(), "payload");
            byte[] sealed = new byte[payload.length + Aead.TAG_LENGTH];
            byte[] opened = new byte[payload.length];
            int number = i / 2 - 1;

            aead.seal(ends.get(i % 2).sending(), number, NOTHING, payload, payload.length, sealed, 0);

            assertThat(sealed).isEqualTo(field(messages.get(i).getAsJsonObject(), "ciphertext"));
            assertThat(aead.open(ends.get(1 - i % 2).receiving(), number, NOTHING, sealed, sealed.length, opened, 0))
                    .isTrue();
            assertThat(opened).isEqualTo(payload);
        }
    }

    private Handshake start(JsonObject vector, String end) {
        byte[] psk = hex(vector.getAsJsonArray(end + "_psks").get(0).getAsString());
        return new Handshake(sha, aead, field(vector, end + "_prologue"), psk);
    }

    private static byte[] field(JsonObject object, String name) {
        return hex(object.get(name).getAsString());
    }

    private static byte[] hex(String text) {
        return HexFormat.of().parseHex(text);
    }
}
