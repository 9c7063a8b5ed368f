package io.fragrep.internal.noise;

import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.InvalidKeyException;
import java.security.KeyFactory;
import java.security.spec.NamedParameterSpec;
import java.security.spec.XECPrivateKeySpec;
import java.security.spec.XECPublicKeySpec;
import java.util.Objects;
import javax.crypto.KeyAgreement;
import org.jspecify.annotations.Nullable;

/** The JDK's X25519, on the byte strings of RFC 7748. */
public final class X25519 {
    public static final int LENGTH = 32;

    private static final BigInteger BASE_POINT = BigInteger.valueOf(9);

    private X25519() {}

    /** Throws an {@link IllegalStateException} that says what to do, if the runtime lacks the curve. */
    public static void checkAvailable() {
        try {
            KeyAgreement.getInstance("X25519");
        } catch (GeneralSecurityException missing) {
            throw new IllegalStateException(
                    "a key needs X25519, which this Java runtime lacks: add the module jdk.crypto.ec", missing);
        }
    }

    static byte[] publicKey(byte[] privateKey) {
        return Objects.requireNonNull(multiply(privateKey, BASE_POINT));
    }

    /** Returns the shared secret, or null for a public key of small order. */
    static byte @Nullable [] agree(byte[] privateKey, byte[] publicKey) {
        byte[] bigEndian = new byte[LENGTH];
        for (int i = 0; i < LENGTH; i++) {
            bigEndian[i] = publicKey[LENGTH - 1 - i];
        }
        // RFC 7748 section 5: the top bit is masked.
        return multiply(privateKey, new BigInteger(1, bigEndian).clearBit(255));
    }

    private static byte @Nullable [] multiply(byte[] scalar, BigInteger u) {
        try {
            KeyFactory keys = KeyFactory.getInstance("X25519");
            KeyAgreement agreement = KeyAgreement.getInstance("X25519");
            agreement.init(keys.generatePrivate(new XECPrivateKeySpec(NamedParameterSpec.X25519, scalar)));
            agreement.doPhase(keys.generatePublic(new XECPublicKeySpec(NamedParameterSpec.X25519, u)), true);
            return agreement.generateSecret();
        } catch (InvalidKeyException smallOrder) {
            return null;
        } catch (GeneralSecurityException failure) {
            throw new IllegalStateException("X25519 failed", failure);
        }
    }
}
