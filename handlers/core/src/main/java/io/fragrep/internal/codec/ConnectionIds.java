package io.fragrep.internal.codec;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * Draws the ids of the connections that we open, and knows them again with no list. The first is random, and is all that
 * most clients need. Of any other, half is random and half is a hash that only we can make.
 */
final class ConnectionIds {
    private final RandomGenerator random;
    private final long first;
    private boolean hasGivenFirst;
    private @Nullable MessageDigest digest;
    private long salt;

    ConnectionIds(RandomGenerator random) {
        this.random = random;
        first = random.nextLong();
    }

    long next() {
        if (!hasGivenFirst) {
            hasGivenFirst = true;
            return first;
        }
        try {
            salt = digest == null ? random.nextLong() : salt;
            digest = digest == null ? MessageDigest.getInstance("SHA-256") : digest;
            return signed(digest, (int) random.nextLong());
        } catch (NoSuchAlgorithmException impossible) {
            throw new AssertionError(impossible);
        }
    }

    /** Tells a connection that we have forgotten from one of the process before us. */
    boolean isOurs(long id) {
        return id == first || (digest != null && id == signed(digest, (int) id));
    }

    private long signed(MessageDigest sha, int half) {
        byte[] hash =
                sha.digest(ByteBuffer.allocate(12).putLong(salt).putInt(half).array());
        return (long) ByteBuffer.wrap(hash).getInt() << 32 | Integer.toUnsignedLong(half);
    }
}
