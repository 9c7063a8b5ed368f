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
 * initiation | F1 00 00 00 | Key ID (8)    | Sender's Index (4) | Serial (4) | Cookie (16) |
 *            | Ephemeral (32) | {Name (8) | Process (4) | Connection (8)} | Tag (16) | MAC (16) |
 * response   | F2 00 00 00 | Index (4)     | Ephemeral (32) | {Sender's Index (4) | Process (4)} | Tag (16) | MAC (16) |
 * cookie     | F3 00 00 00 | Index (4)     | Cookie (16)    | MAC (16) |
 * data       | F4 00 00 00 | Index (4)     | Counter (4)    | {a datagram, or nothing} | Tag (16) |
 * </pre>
 *
 * An Index is the receiver's name for the handshake, and then for its session. A MAC covers what stands before it, and
 * then the initiation's Ephemeral. No answer is longer than an initiation. Before version 3 there is no Process
 * or Connection.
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
    static final int SENDERS_INDEX = 12;
    static final int COOKIE_AT = 20;
    static final int COOKIE_LENGTH = 16;
    static final int INITIATION_HEADER = COOKIE_AT + COOKIE_LENGTH;
    static final int ANSWER_HEADER = 8;
    static final int MAC_LENGTH = 16;
    static final int INITIATION_LENGTH = INITIATION_HEADER + Handshake.OVERHEAD + Long.BYTES + MAC_LENGTH;
    static final int RESPONSE_LENGTH = ANSWER_HEADER + Handshake.OVERHEAD + Integer.BYTES + MAC_LENGTH;
    static final int COOKIE_REPLY_LENGTH = ANSWER_HEADER + COOKIE_LENGTH + MAC_LENGTH;

    /** A later release may add to a handshake's payloads, up to this length of the datagram. */
    static final int MAX_HANDSHAKE_LENGTH = 512;

    private SealedFormat() {}

    static byte[] prologue() {
        return "fragrep keys 1".getBytes(US_ASCII);
    }

    /** Builds an attempt's next initiation. The Serial makes each one new to the responder. */
    static byte[] initiation(Attempt attempt, Sha256 sha) {
        Secret secret = attempt.keys.secret;
        ByteBuffer out = ByteBuffer.allocate(INITIATION_HEADER + attempt.message.length + MAC_LENGTH);
        out.putInt(INITIATION).putLong(secret.id).putInt(attempt.index).putInt(attempt.initiations++);
        out.put(attempt.cookie).put(attempt.message);
        return out.put(macOf(out.array(), sha, secret, attempt.message)).array();
    }

    /** Builds a response or a cookie reply to the Noise message of an initiation. */
    static byte[] answer(int type, int index, byte[] body, Sha256 sha, Secret secret, byte[] first) {
        ByteBuffer out = ByteBuffer.allocate(ANSWER_HEADER + body.length + MAC_LENGTH);
        out.putInt(type).putInt(index).put(body);
        return out.put(macOf(out.array(), sha, secret, first)).array();
    }

    static boolean hasValidMac(byte[] datagram, Sha256 sha, Secret secret, byte[] first) {
        byte[] mac = Arrays.copyOfRange(datagram, datagram.length - MAC_LENGTH, datagram.length);
        return MessageDigest.isEqual(mac, macOf(datagram, sha, secret, first));
    }

    /** What stands between a header and the MAC. */
    static byte[] bodyOf(byte[] datagram, int header) {
        return Arrays.copyOfRange(datagram, header, datagram.length - MAC_LENGTH);
    }

    /** Reads a payload's Process, which is 0 where an older peer has left it out. */
    static int readProcess(ByteBuffer payload) {
        return payload.remaining() >= Integer.BYTES ? payload.getInt() : 0;
    }

    private static byte[] macOf(byte[] datagram, Sha256 sha, Secret secret, byte[] first) {
        byte[] covered = Arrays.copyOf(datagram, datagram.length - MAC_LENGTH);
        return Arrays.copyOf(sha.hmac(secret.macKey, covered, Arrays.copyOf(first, X25519.LENGTH)), MAC_LENGTH);
    }
}
