package io.fragrep.internal.keys;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.fragrep.internal.noise.Sha256;
import java.nio.ByteBuffer;
import java.security.MessageDigest;

/** One shared key in a {@link KeyTable}. Each of its uses has a value of its own, derived under a label. */
public final class Secret {
    public final String name;

    /** Travels in the clear, so that a server need not try all its keys. */
    public final long id;

    public final byte[] psk;

    /** For the check on a handshake's answers, which is cheaper than their Diffie-Hellman. */
    public final byte[] macKey;

    /**
     * Stands for the name in a handshake, and is 0 for a key without one. Two ends that have the same name for a key are on
     * the same side, as a server's instances are, and must not be joined to each other.
     */
    public final long nameTag;

    private volatile boolean withdrawn;

    Secret(String name, byte[] key) {
        this.name = name;
        Sha256 sha = new Sha256();
        id = ByteBuffer.wrap(sha.hmac(key, "fragrep id".getBytes(US_ASCII))).getLong();
        byte[] named = sha.hmac(key, "fragrep name".getBytes(US_ASCII), name.getBytes(UTF_8));
        nameTag = name.isEmpty() ? 0 : ByteBuffer.wrap(named).getLong() | 1;
        psk = sha.hmac(key, "fragrep psk".getBytes(US_ASCII));
        macKey = sha.hmac(key, "fragrep mac".getBytes(US_ASCII));
    }

    public boolean isWithdrawn() {
        return withdrawn;
    }

    void withdraw() {
        withdrawn = true;
    }

    boolean isSame(Secret other) {
        return MessageDigest.isEqual(psk, other.psk);
    }
}
