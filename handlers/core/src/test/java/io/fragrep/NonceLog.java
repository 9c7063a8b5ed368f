package io.fragrep;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.security.AlgorithmParameters;
import java.security.GeneralSecurityException;
import java.security.InvalidAlgorithmParameterException;
import java.security.InvalidKeyException;
import java.security.Key;
import java.security.Provider;
import java.security.SecureRandom;
import java.security.Security;
import java.security.spec.AlgorithmParameterSpec;
import java.util.HashSet;
import java.util.Set;
import javax.crypto.BadPaddingException;
import javax.crypto.Cipher;
import javax.crypto.CipherSpi;
import javax.crypto.IllegalBlockSizeException;
import javax.crypto.ShortBufferException;
import javax.crypto.spec.GCMParameterSpec;

/**
 * Stands in front of the JDK's AES-GCM, and notes the key and nonce of every encryption. Its close fails if a pair came
 * twice. It sees what the cipher sees, whatever the codec believes.
 */
final class NonceLog implements AutoCloseable {
    private static final String NAME = "NonceLog";
    private static final String TRANSFORMATION = "AES/GCM/NoPadding";

    private final Set<ByteBuffer> pairs = new HashSet<>();
    private int repeated;

    NonceLog() {
        Security.insertProviderAt(new Recording(), 1);
    }

    int count() {
        return pairs.size();
    }

    @Override
    public void close() {
        Security.removeProvider(NAME);
        assertThat(repeated).as("pairs of key and nonce that were used again").isZero();
    }

    @SuppressWarnings("serial")
    private final class Recording extends Provider {
        Recording() {
            super(NAME, "1", "notes nonces");
            putService(new Service(this, "Cipher", TRANSFORMATION, Spy.class.getName(), null, null) {
                @Override
                public Object newInstance(Object unused) {
                    return new Spy();
                }
            });
        }
    }

    private final class Spy extends CipherSpi {
        private final Cipher real;

        Spy() {
            try {
                real = Cipher.getInstance(TRANSFORMATION, "SunJCE");
            } catch (GeneralSecurityException missing) {
                throw new AssertionError(missing);
            }
        }

        @Override
        protected void engineInit(int mode, Key key, AlgorithmParameterSpec spec, SecureRandom random)
                throws InvalidKeyException, InvalidAlgorithmParameterException {
            if (mode == Cipher.ENCRYPT_MODE) {
                byte[] nonce = ((GCMParameterSpec) spec).getIV();
                repeated += pairs.add(ByteBuffer.allocate(44)
                                .put(key.getEncoded())
                                .put(nonce)
                                .flip())
                        ? 0
                        : 1;
            }
            real.init(mode, key, spec);
        }

        @Override
        protected void engineUpdateAAD(byte[] data, int at, int length) {
            real.updateAAD(data, at, length);
        }

        @Override
        protected int engineDoFinal(byte[] in, int at, int length, byte[] out, int outAt)
                throws ShortBufferException, IllegalBlockSizeException, BadPaddingException {
            return real.doFinal(in, at, length, out, outAt);
        }

        // The codec uses nothing below.

        @Override
        protected byte[] engineDoFinal(byte[] in, int at, int length) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected void engineInit(int mode, Key key, SecureRandom random) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected void engineInit(int mode, Key key, AlgorithmParameters parameters, SecureRandom random) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected void engineSetMode(String mode) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected void engineSetPadding(String padding) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected int engineGetBlockSize() {
            throw new UnsupportedOperationException();
        }

        @Override
        protected int engineGetOutputSize(int length) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected byte[] engineGetIV() {
            throw new UnsupportedOperationException();
        }

        @Override
        protected AlgorithmParameters engineGetParameters() {
            throw new UnsupportedOperationException();
        }

        @Override
        protected byte[] engineUpdate(byte[] in, int at, int length) {
            throw new UnsupportedOperationException();
        }

        @Override
        protected int engineUpdate(byte[] in, int at, int length, byte[] out, int outAt) {
            throw new UnsupportedOperationException();
        }
    }
}
