package io.fragrep.message;

import java.net.InetSocketAddress;
import java.util.Objects;

/**
 * A peer's address, with the name of its key. On a codec with a {@code KeyRing}, the sender of each message is one,
 * and so is the peer of each event. The recipient of each write must be one too, which a reply to the sender is.
 *
 * <pre>{@code
 * String who = ((KeyedAddress) packet.sender()).keyName();
 * }</pre>
 *
 * <p>Java does not let {@code equals} and {@code hashCode} see the name. So keep what belongs to a peer under its key's
 * name, and not under its address.
 */
public final class KeyedAddress extends InetSocketAddress {
    private static final long serialVersionUID = 1;

    /** The name in the ring. */
    private final String keyName;

    /**
     * Names a peer that is to be written to before it has sent anything.
     *
     * @throws IllegalArgumentException if the address is unresolved
     */
    public KeyedAddress(InetSocketAddress address, String keyName) {
        super(resolved(address).getAddress(), address.getPort());
        this.keyName = Objects.requireNonNull(keyName, "keyName");
    }

    /** Returns the name under which the ring holds the peer's key. */
    public String keyName() {
        return keyName;
    }

    private static InetSocketAddress resolved(InetSocketAddress address) {
        if (address.isUnresolved()) {
            throw new IllegalArgumentException("the address " + address + " is unresolved");
        }
        return address;
    }
}
