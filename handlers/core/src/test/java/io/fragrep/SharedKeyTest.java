package io.fragrep;

import static io.fragrep.Keys.KEY;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SharedKeyTest {
    private static final String TEXT = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";

    @ParameterizedTest
    @ValueSource(strings = {"%s", "%s\n", "%s\r\n", "\uFEFF%s\r\n\r\n", " \t%s ", "\u00A0%s\u00A0", "\n%s\r"})
    void whatEditorsPutAroundAKeyIsIgnored(String form) {
        assertThat(SharedKey.parse(form.replace("%s", TEXT)).toBase64()).isEqualTo(TEXT);
    }

    @Test
    void thePaddingMayBeLeftOut() {
        assertThat(SharedKey.parse(TEXT.replace("=", ""))).isEqualTo(KEY);
    }

    @ParameterizedTest
    @CsvSource({
        "' ', is empty",
        "c2VjcmV0c2VjcmV0, too short: its Base64 holds 12 bytes",
        "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8g, too long: its Base64 holds 33 bytes",
        "hunter2!hunter2!, not Base64",
        "AAECAwQFBgcICQoLDA0O DxAREhMUFRYXGBkaGxwdHh8=, it has a space or a line end in it"
    })
    void aBadKeyGetsItsCauseAndIsNotQuoted(String text, String cause) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> SharedKey.parse(text))
                .withMessageContaining(cause)
                .withMessageNotContaining(text.isBlank() ? TEXT : text.substring(0, 6))
                .withNoCause();
    }

    @Test
    void newKeysDifferAndCanBeReadBack() {
        SharedKey key = SharedKey.generate();

        assertThat(key).isNotEqualTo(SharedKey.generate()).isEqualTo(SharedKey.parse(key.toBase64()));
    }

    @Test
    void nothingPrintsAKey() {
        KeyRing ring = new KeyRing().put("laptop", KEY);

        assertThat(KEY).hasToString("SharedKey(hidden)").hasSameHashCodeAs(Keys.OTHER);
        assertThat(ring).hasToString("KeyRing[laptop]");
        assertThat(Keys.keyed().settings().toString()).doesNotContain(TEXT.substring(0, 8), "1, 2, 3");
    }

    @Test
    void thereIsNoWayRoundAKey() {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> Keys.keyed().plainClients(true).build())
                .withMessageContaining("plainClients cannot be used with a key");
        assertThatIllegalStateException()
                .isThrownBy(() -> Keys.keyed().keyRing(new KeyRing()))
                .withMessageContaining("not both");
    }
}
