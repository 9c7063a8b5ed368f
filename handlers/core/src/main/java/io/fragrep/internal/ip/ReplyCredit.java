package io.fragrep.internal.ip;

/** The bytes that may still be sent in answer to what has come from a source. */
final class ReplyCredit {
    /** All answers together are at most this multiple of what came, since its source address may be forged. */
    static final int AMPLIFICATION = 3;

    long bytes;

    /** Takes the cost of an answer, if that is there. */
    boolean spend(int cost) {
        if (bytes < cost) {
            return false;
        }
        bytes -= cost;
        return true;
    }
}
