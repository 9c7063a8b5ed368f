package io.fragrep.internal.codec.seal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Aead;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.Sha256;
import io.fragrep.internal.noise.X25519;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.Arrays;

/**
 * The four datagrams of a codec with a key. Each starts with a word that gives its type, and braces mark ciphertext.
 *
 * <pre>
 * initiation | F1 00 00 00 | Key ID (8)    | Ephemeral (32) | {Sender's Index (4), Cookie (16), Name (8)} | Tag (16) |
 * response   | F2 00 00 00 | Index (4)     | Ephemeral (32) | {Sender's Index (4)} | Tag (16)   | MAC (16) |
 * cookie     | F3 00 00 00 | Index (4)     | Cookie (16)    | MAC (16) |
 * data       | F4 00 00 00 | Index (4)     | Counter (4)    | {a datagram, or nothing} | Tag (16) |
 * </pre>
 *
 * An Index is the receiver's name for the handshake, and then for its session. A MAC covers what stands before it, and
 * then the Ephemeral of the initiation that it answers. No answer is longer than an initiation.
 */
final class SealedFormat {
    static final int INITIATION = 0xF1 << 24;
    static final int RESPONSE = 0xF2 << 24;
    static final int COOKIE = 0xF3 << 24;
    static final int DATA = 0xF4 << 24;

    static final int INDEX = 4;
    static final int COUNTER = 8;
    static final int DATA_HEADER = 12;
    static final int DATA_OVERHEAD = DATA_HEADER + Aead.TAG_LENGTH;

    static final int KEY_ID = 4;
    static final int INITIATION_HEADER = 12;
    static final int ANSWER_HEADER = 8;
    static final int MAC_LENGTH = 16;
    static final int COOKIE_LENGTH = 16;
    static final int NAME_TAG = Integer.BYTES + COOKIE_LENGTH;
    static final int INITIATION_PAYLOAD = NAME_TAG + Long.BYTES;
    static final int INITIATION_LENGTH = INITIATION_HEADER + Handshake.OVERHEAD + INITIATION_PAYLOAD;
    static final int RESPONSE_LENGTH = ANSWER_HEADER + Handshake.OVERHEAD + Integer.BYTES + MAC_LENGTH;
    static final int COOKIE_REPLY_LENGTH = ANSWER_HEADER + COOKIE_LENGTH + MAC_LENGTH;

    /** A later release may add to a handshake's payloads, up to this length of the datagram. */
    static final int MAX_HANDSHAKE_LENGTH = 512;

    private SealedFormat() {}

    static byte[] prologue() {
        return "fragrep keys 1".getBytes(US_ASCII);
    }

    static byte[] ephemeralOf(byte[] initiation) {
        return Arrays.copyOfRange(initiation, INITIATION_HEADER, INITIATION_HEADER + X25519.LENGTH);
    }

    /** Builds a response or a cookie reply. */
    static byte[] answer(int type, int index, byte[] body, Sha256 sha, Secret secret, byte[] initiation) {
        ByteBuffer answer = ByteBuffer.allocate(ANSWER_HEADER + body.length + MAC_LENGTH);
        answer.putInt(type).putInt(index).put(body);
        return answer.put(macOf(answer.array(), sha, secret, initiation)).array();
    }

    static boolean answers(byte[] answer, Sha256 sha, Secret secret, byte[] initiation) {
        byte[] mac = Arrays.copyOfRange(answer, answer.length - MAC_LENGTH, answer.length);
        return MessageDigest.isEqual(mac, macOf(answer, sha, secret, initiation));
    }

    static byte[] bodyOf(byte[] answer) {
        return Arrays.copyOfRange(answer, ANSWER_HEADER, answer.length - MAC_LENGTH);
    }

    private static byte[] macOf(byte[] answer, Sha256 sha, Secret secret, byte[] initiation) {
        byte[] covered = Arrays.copyOf(answer, answer.length - MAC_LENGTH);
        return Arrays.copyOf(sha.hmac(secret.macKey, covered, ephemeralOf(initiation)), MAC_LENGTH);
    }
}
