package io.fragrep.internal.codec.common;

import java.net.InetSocketAddress;

/** Says whether datagrams can be sent to a peer yet. With a key they cannot until a handshake has ended. */
public interface Access {
    /** For a codec without a key. */
    Access FREE = new Access() {
        @Override
        public boolean isOpen(InetSocketAddress peer, long now) {
            return true;
        }

        @Override
        public boolean awaitsHandshake(InetSocketAddress peer) {
            return false;
        }
    };

    /** Who is told no asks again after this time, which is what repeats a handshake. */
    long ASK_AGAIN_NANOS = 250_000_000;

    /** For so long a sealed datagram can still be opened, if somebody on the path has held it back. */
    long SESSION_NANOS = 180_000_000_000L;

    /** Tells whether the peer can be sent to, and works towards it if not. */
    boolean isOpen(InetSocketAddress peer, long now);

    /** Tells whether the peer has left a handshake unanswered. */
    boolean awaitsHandshake(InetSocketAddress peer);
}
