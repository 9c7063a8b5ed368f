package io.fragrep.internal.noise;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.util.Arrays;
import javax.crypto.SecretKey;
import org.jspecify.annotations.Nullable;

/**
 * One end of one {@code Noise_NNpsk0_25519_AESGCM_SHA256} handshake, by revision 34 of the Noise Protocol Framework.
 *
 * <pre>
 * -&gt; psk, e
 * &lt;- e, ee
 * </pre>
 *
 * The initiator writes the first message and reads the second, and the responder does the reverse. Each step is taken
 * once, and a handshake that has failed a read is of no more use.
 */
public final class Handshake {
    /** What a message adds to its payload. */
    public static final int OVERHEAD = X25519.LENGTH + Aead.TAG_LENGTH;

    /** It is exactly as long as a hash, so it needs neither padding nor hashing. */
    private static final String NAME = "Noise_NNpsk0_25519_AESGCM_SHA256";

    private static final byte[] NOTHING = {};

    /** The keys for what follows the handshake. */
    public record Keys(SecretKey sending, SecretKey receiving) {
        @Override
        public String toString() {
            return "Keys";
        }
    }

    private enum Step {
        START,
        FIRST_WRITTEN,
        FIRST_READ,
        INITIATED,
        RESPONDED,
        OVER
    }

    private final Sha256 sha;
    private final Aead aead;
    private byte[] hash = NAME.getBytes(US_ASCII);
    private byte[] chainingKey = hash;

    /** Each key seals one payload, so its nonce is always 0. */
    private byte[] key = NOTHING;

    /** The initiator's private key at the initiator, and its public key at the responder. */
    private byte[] ephemeral = NOTHING;

    private Step step = Step.START;

    public Handshake(Sha256 sha, Aead aead, byte[] prologue, byte[] psk) {
        this.sha = sha;
        this.aead = aead;
        mixHash(prologue);
        byte[][] outputs = sha.derive(chainingKey, psk, 3);
        chainingKey = outputs[0];
        mixHash(outputs[1]);
    }

    /** Takes over the private key, which must be fresh and random. */
    public byte[] writeFirst(byte[] privateKey, byte[] payload) {
        leave(Step.START);
        ephemeral = privateKey;
        byte[] publicKey = X25519.publicKey(privateKey);
        mixEphemeral(publicKey);
        step = Step.FIRST_WRITTEN;
        return seal(publicKey, payload);
    }

    /** Returns the payload, or null if the sender lacks the key. It costs no Diffie-Hellman, and may be a replay. */
    public byte @Nullable [] readFirst(byte[] message) {
        leave(Step.START);
        if (message.length < OVERHEAD) {
            return null;
        }
        ephemeral = Arrays.copyOf(message, X25519.LENGTH);
        mixEphemeral(ephemeral);
        return open(message, Step.FIRST_READ);
    }

    /** Takes over the private key, which must be fresh and random. Returns null if the initiator's is of small order. */
    public byte @Nullable [] writeSecond(byte[] privateKey, byte[] payload) {
        leave(Step.FIRST_READ);
        byte[] publicKey = X25519.publicKey(privateKey);
        mixEphemeral(publicKey);
        if (!mixAgreement(privateKey, ephemeral)) {
            return null;
        }
        step = Step.RESPONDED;
        return seal(publicKey, payload);
    }

    /** Returns the payload, or null if the message is not the answer of a holder of the key. */
    public byte @Nullable [] readSecond(byte[] message) {
        leave(Step.FIRST_WRITTEN);
        if (message.length < OVERHEAD) {
            return null;
        }
        byte[] publicKey = Arrays.copyOf(message, X25519.LENGTH);
        mixEphemeral(publicKey);
        return mixAgreement(ephemeral, publicKey) ? open(message, Step.INITIATED) : null;
    }

    /** Ends a handshake whose second message has been written or read. */
    public Keys split() {
        boolean initiated = step == Step.INITIATED;
        leave(initiated ? Step.INITIATED : Step.RESPONDED);
        byte[][] keys = sha.derive(chainingKey, NOTHING, 2);
        return new Keys(Aead.key(keys[initiated ? 0 : 1]), Aead.key(keys[initiated ? 1 : 0]));
    }

    byte[] hash() {
        return hash.clone();
    }

    private void leave(Step expected) {
        if (step != expected) {
            throw new IllegalStateException("the handshake is at " + step + ", and not at " + expected);
        }
        step = Step.OVER;
    }

    private void mixHash(byte[] data) {
        hash = sha.hash(hash, data);
    }

    private void mixKey(byte[] material) {
        byte[][] outputs = sha.derive(chainingKey, material, 2);
        chainingKey = outputs[0];
        key = outputs[1];
    }

    /** Section 9.2: with a pre-shared key, an ephemeral key goes into the cipher's key too. */
    private void mixEphemeral(byte[] publicKey) {
        mixHash(publicKey);
        mixKey(publicKey);
    }

    private boolean mixAgreement(byte[] privateKey, byte[] publicKey) {
        byte[] secret = X25519.agree(privateKey, publicKey);
        Arrays.fill(privateKey, (byte) 0);
        if (secret != null) {
            mixKey(secret);
        }
        return secret != null;
    }

    private byte[] seal(byte[] publicKey, byte[] payload) {
        byte[] message = Arrays.copyOf(publicKey, OVERHEAD + payload.length);
        aead.seal(Aead.key(key), 0, hash, payload, payload.length, message, X25519.LENGTH);
        mixHash(Arrays.copyOfRange(message, X25519.LENGTH, message.length));
        return message;
    }

    private byte @Nullable [] open(byte[] message, Step next) {
        byte[] sealed = Arrays.copyOfRange(message, X25519.LENGTH, message.length);
        byte[] payload = new byte[sealed.length - Aead.TAG_LENGTH];
        if (!aead.open(Aead.key(key), 0, hash, sealed, sealed.length, payload, 0)) {
            return null;
        }
        mixHash(sealed);
        step = next;
        return payload;
    }
}
