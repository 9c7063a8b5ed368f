package io.fragrep.internal.channel;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.message.KeyedAddress;
import io.netty.channel.Channel;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import org.jspecify.annotations.Nullable;

/** The rules for which peer a datagram is from or for. */
final class Addresses {
    private Addresses() {}

    /** Returns the address that a datagram names, or else the one that the channel is connected to. */
    static @Nullable InetSocketAddress orConnected(@Nullable Object named, Channel channel) {
        Object address = named != null ? named : channel.remoteAddress();
        return address instanceof InetSocketAddress inet ? inet : null;
    }

    /** Returns how the engine knows the peer that the application means. A single key has no name, so any will do. */
    static InetSocketAddress peer(InetSocketAddress address, CodecSettings settings) {
        if (!(address instanceof KeyedAddress keyed)) {
            return unmapped(address);
        }
        InetSocketAddress place = unmapped(new InetSocketAddress(keyed.getAddress(), keyed.getPort()));
        return settings.namesKeys() || settings.keys() == null ? new KeyedAddress(place, keyed.keyName()) : place;
    }

    /**
     * Makes an IPv4-mapped address the IPv4 address that it is, so that both forms are one peer with IPv4's headers.
     */
    static InetSocketAddress unmapped(InetSocketAddress address) {
        if (!(address.getAddress() instanceof Inet6Address six)) {
            return address;
        }
        try {
            InetAddress plain = InetAddress.getByAddress(six.getAddress());
            return plain instanceof Inet6Address ? address : new InetSocketAddress(plain, address.getPort());
        } catch (UnknownHostException impossible) {
            throw new AssertionError(impossible);
        }
    }
}
