package io.fragrep.internal.noise;

import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/** SHA-256 and its HMAC, for one thread. */
public final class Sha256 {
    public static final int LENGTH = 32;

    private static final String HMAC = "HmacSHA256";

    private final MessageDigest digest;
    private final Mac mac;

    public Sha256() {
        try {
            digest = MessageDigest.getInstance("SHA-256");
            mac = Mac.getInstance(HMAC);
        } catch (GeneralSecurityException missing) {
            throw new IllegalStateException("a key needs SHA-256, which this Java runtime lacks", missing);
        }
    }

    byte[] hash(byte[] first, byte[] second) {
        digest.update(first);
        return digest.digest(second);
    }

    /** The HMAC of the parts, one after another. */
    public byte[] hmac(byte[] key, byte[]... parts) {
        try {
            mac.init(new SecretKeySpec(key, HMAC));
        } catch (GeneralSecurityException failure) {
            throw new IllegalStateException("HMAC failed", failure);
        }
        for (byte[] part : parts) {
            mac.update(part);
        }
        return mac.doFinal();
    }

    /** Noise's HKDF (section 4.3). */
    byte[][] derive(byte[] chainingKey, byte[] material, int count) {
        byte[] extracted = hmac(chainingKey, material);
        byte[][] outputs = new byte[count][];
        for (int i = 0; i < count; i++) {
            outputs[i] = hmac(extracted, i == 0 ? new byte[0] : outputs[i - 1], new byte[] {(byte) (i + 1)});
        }
        return outputs;
    }
}
