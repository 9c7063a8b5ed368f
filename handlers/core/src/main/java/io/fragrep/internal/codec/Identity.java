package io.fragrep.internal.codec;

import io.fragrep.internal.codec.seal.Keys;
import io.fragrep.internal.codec.seal.Session;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.wire.ControlMessage;
import java.net.InetSocketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Who a connection's peer is: the id that both ends know, the process that has it, that process's version, and the keys
 * that prove it. {@link Newcomers} matches datagrams against this.
 */
final class Identity implements Keys.Owner {
    /** How the connection began. */
    enum Origin {
        /** We wrote or dialled first. */
        DIALLED,
        /** We did, and had forgotten it when the peer wrote again. So the address is only what a datagram claimed. */
        RECALLED,
        /** The peer wrote or dialled first. */
        ACCEPTED,
        /** A flow came that wants no reports. It may be one to a group, so its source is no id that we could reply with. */
        OVERHEARD
    }

    /** Chosen by the end that opened the connection. Without a key it is the source of both directions' datagrams. */
    final long id;

    final Origin origin;

    final Connection connection;
    final @Nullable Keys keys;

    /** Changes when the peer restarts. It is 0 while unknown. */
    long process;

    /** Whether we have written after such a long silence that it is no reply. That lasts until the peer writes again. */
    boolean writesUnasked;

    /** The highest version that both ends read, or 0 while unknown. */
    private int version;

    /** Whether the peer has shown that it has the connection under this id. */
    private boolean confirmed;

    Identity(Connection connection, long id, Origin origin, @Nullable Secret secret, long now) {
        this.connection = connection;
        this.id = id;
        this.origin = origin;
        keys = secret == null ? null : new Keys(Objects.requireNonNull(connection.engine.sealer), secret, this, now);
    }

    /** Without a key, a process is known by a number of its flow. */
    static long processOf(long number) {
        return number == 0 ? -1 : number;
    }

    @Override
    public long id() {
        return id;
    }

    @Override
    public InetSocketAddress address() {
        return connection.address();
    }

    @Nullable
    Secret secret() {
        return keys == null ? null : keys.secret;
    }

    /** Tells whether what we send is a reply, and so only for the process that opened the connection. */
    boolean isAccepted() {
        return origin == Origin.ACCEPTED && !writesUnasked;
    }

    boolean speaksVersion3() {
        return version == ControlMessage.CONNECTION_VERSION;
    }

    boolean isOlderPeer() {
        return version == ControlMessage.CREDIT_VERSION;
    }

    boolean hasShakenHands() {
        return keys != null && version != 0;
    }

    /** Tells whether the peer must have the connection, so that a denial means that it has lost it. */
    boolean isEstablished() {
        return isAccepted() || confirmed;
    }

    /** The peer has used the connection's id, or has said that it has the connection. */
    void onConfirmed() {
        confirmed = true;
        version = ControlMessage.CONNECTION_VERSION;
    }

    void onOlderPeer() {
        version = ControlMessage.CREDIT_VERSION;
    }

    /** The connection starts another life, in which another process may be at a dialled address. */
    void onReopened() {
        confirmed = false;
        version = keys == null ? 0 : version;
        process = keys == null && !isAccepted() ? 0 : process;
    }

    @Override
    public void onResponse(Session session, long now) {
        if (adopt(session, now)) {
            connection.onHandshake(Objects.requireNonNull(keys).delay(), now);
        }
    }

    /** Takes a session, unless it is with another process than the connection is for. */
    boolean adopt(Session session, long now) {
        Keys own = Objects.requireNonNull(keys);
        if (version != 0 && process != session.terms.process()) {
            connection.liveness.end(Ending.RESET, now);
            own.clear();
            if (isAccepted() || !connection.liveness.mayReopen()) {
                return false;
            }
        }
        process = session.terms.process();
        version = process == 0 ? ControlMessage.CREDIT_VERSION : ControlMessage.CONNECTION_VERSION;
        own.adopt(session, now);
        return true;
    }

    void dropKeys() {
        if (keys != null) {
            keys.clear();
        }
    }
}
