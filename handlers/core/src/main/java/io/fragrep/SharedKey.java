package io.fragrep;

import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * A secret of 32 random bytes that both ends hold. Its text is Base64, as {@code openssl rand -base64 32} prints it. It
 * is no password: a key that can be guessed can be found from one recorded handshake.
 *
 * <pre>{@code
 * SharedKey key = SharedKey.parse(Files.readString(Path.of("link.key")));
 * FragrepCodec codec = FragrepCodec.builder().sharedKey(key).build();
 * }</pre>
 */
public final class SharedKey {
    private static final int LENGTH = 32;

    /** White space of any kind, and the byte order mark. */
    private static final Pattern MARGINS = Pattern.compile("\\A[\\h\\v\\uFEFF]++|[\\h\\v\\uFEFF]++\\z");

    private static final Pattern SPACE = Pattern.compile("[\\h\\v]");
    private static final String ADVICE = "; make one with: openssl rand -base64 32";

    private final byte[] bytes;

    private SharedKey(byte[] bytes) {
        this.bytes = bytes;
    }

    /** Makes a new random key. */
    public static SharedKey generate() {
        byte[] bytes = new byte[LENGTH];
        new SecureRandom().nextBytes(bytes);
        return new SharedKey(bytes);
    }

    /**
     * Reads a key's text. Spaces, line ends and a byte order mark around it are ignored.
     *
     * @throws IllegalArgumentException if it is not Base64, or not of 32 bytes. The error never quotes the text.
     */
    public static SharedKey parse(String text) {
        String trimmed = MARGINS.matcher(text).replaceAll("");
        if (trimmed.isEmpty()) {
            throw new IllegalArgumentException("the key is empty" + ADVICE);
        }
        byte[] bytes = decode(trimmed);
        if (bytes == null) {
            String why = SPACE.matcher(trimmed).find() ? ": it has a space or a line end in it" : "";
            throw new IllegalArgumentException("the key is not Base64" + why + ADVICE);
        }
        if (bytes.length != LENGTH) {
            throw new IllegalArgumentException("the key is too " + (bytes.length < LENGTH ? "short" : "long")
                    + ": its Base64 holds " + bytes.length + " bytes, and must hold " + LENGTH + ADVICE);
        }
        return new SharedKey(bytes);
    }

    /** Returns the text that {@link #parse} reads. This is the secret itself. */
    public String toBase64() {
        return Base64.getEncoder().encodeToString(bytes);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof SharedKey key && MessageDigest.isEqual(bytes, key.bytes);
    }

    /** Is the same for all keys, so that it tells nothing of one. */
    @Override
    public int hashCode() {
        return LENGTH;
    }

    /** Tells nothing of the key. */
    @Override
    public String toString() {
        return "SharedKey(hidden)";
    }

    byte[] bytes() {
        return bytes;
    }

    /** The decoder's error quotes a character of the text, so it is not passed on. */
    private static byte @Nullable [] decode(String text) {
        try {
            return Base64.getDecoder().decode(text);
        } catch (IllegalArgumentException notBase64) {
            return null;
        }
    }
}
