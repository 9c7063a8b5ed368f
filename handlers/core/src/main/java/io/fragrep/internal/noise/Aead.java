package io.fragrep.internal.noise;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** Noise's AESGCM (section 12.4). One instance serves any number of keys, on one thread. */
public final class Aead {
    public static final int TAG_LENGTH = 16;

    // One for each direction, since a cipher keeps the schedule of its last key.
    private final Cipher sealing = newCipher();
    private final Cipher opening = newCipher();
    private final ByteBuffer nonce = ByteBuffer.allocate(12);

    static SecretKey key(byte[] bytes) {
        return new SecretKeySpec(bytes, "AES");
    }

    /** Writes the ciphertext of the first {@code length} bytes, and then its tag. A key must never see a number twice. */
    public void seal(SecretKey key, long number, byte[] associated, byte[] plain, int length, byte[] out, int outAt) {
        try {
            start(sealing, Cipher.ENCRYPT_MODE, key, number, associated).doFinal(plain, 0, length, out, outAt);
        } catch (GeneralSecurityException failure) {
            throw new IllegalStateException("AES-GCM failed", failure);
        }
    }

    /** Tells whether the first {@code length} bytes, which end in a tag, are authentic. Only then is the output of use. */
    public boolean open(
            SecretKey key, long number, byte[] associated, byte[] sealed, int length, byte[] out, int outAt) {
        if (length < TAG_LENGTH) {
            return false;
        }
        try {
            start(opening, Cipher.DECRYPT_MODE, key, number, associated).doFinal(sealed, 0, length, out, outAt);
            return true;
        } catch (AEADBadTagException forged) {
            return false;
        } catch (GeneralSecurityException failure) {
            throw new IllegalStateException("AES-GCM failed", failure);
        }
    }

    private Cipher start(Cipher cipher, int mode, SecretKey key, long number, byte[] associated)
            throws GeneralSecurityException {
        cipher.init(
                mode,
                key,
                new GCMParameterSpec(8 * TAG_LENGTH, nonce.putLong(4, number).array()));
        if (associated.length > 0) {
            cipher.updateAAD(associated);
        }
        return cipher;
    }

    private static Cipher newCipher() {
        try {
            return Cipher.getInstance("AES/GCM/NoPadding");
        } catch (GeneralSecurityException missing) {
            throw new IllegalStateException("a key needs AES-GCM, which this Java runtime lacks", missing);
        }
    }
}
