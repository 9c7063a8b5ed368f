package io.fragrep.internal.wire;

/** What one end says about a connection in version 3: in a ping, in its answer, or in a refusal. */
public enum Notice {
    /** Nothing. It is all that an older peer can say. */
    NONE(0),
    /** In a ping, a request to open the connection. In an answer, the connection is open. */
    OPEN(1),
    /** The application has closed the connection. */
    CLOSED(2),
    /** The whole codec is closing. Another may start at its address. */
    LEAVING(3),
    /** There is no place for the connection. */
    FULL(4),
    /** It was closed because its other end was silent for too long. */
    TIMED_OUT(5),
    /** There is no such connection, as after a restart. */
    UNKNOWN(6),
    /** In a refusal, a message is over the receiver's limit. The connection goes on. */
    TOO_LARGE(7),
    /** In a ping, its receiver seems to have moved to this address, and should report from there. */
    MOVED(8);

    private static final Notice[] BY_CODE = values();

    public final int code;

    Notice(int code) {
        this.code = code;
    }

    /** A later release may close a connection for a reason that this one does not know. */
    public static Notice of(int octet) {
        return octet < BY_CODE.length ? BY_CODE[octet] : CLOSED;
    }

    public boolean endsConnection() {
        return this != NONE && this != OPEN && this != TOO_LARGE && this != MOVED;
    }
}
