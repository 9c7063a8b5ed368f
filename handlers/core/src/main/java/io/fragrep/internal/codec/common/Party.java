package io.fragrep.internal.codec.common;

import io.fragrep.internal.reassembly.Reassembler;

/**
 * The unit of fairness: all the connections under one key of a ring, or else all from one IP address. When places or
 * memory run out, the party that holds most gives way. An address can be forged, so only a key is owed a place.
 */
public final class Party extends Reassembler.Account {
    /** The key's secret, or the address. */
    public final Object identity;

    public final boolean isKey;

    /** The connections that refer to it, closed ones included. */
    public int connections;

    /** The memory of messages for it that are unconfirmed, and of messages from it that are unread. */
    public long sendBytes;

    public long unreadBytes;

    public Party(Object identity, boolean isKey) {
        this.identity = identity;
        this.isKey = isKey;
    }
}
