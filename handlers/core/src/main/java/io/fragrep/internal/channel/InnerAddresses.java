package io.fragrep.internal.channel;

import io.fragrep.internal.ip.PeerTable;
import io.fragrep.internal.ip.SocketAlias;
import io.fragrep.internal.wire.Ipv6Address;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.AttributeKey;
import java.net.InetSocketAddress;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Lets an application that sends UDP inside IP inside UDP name only the addresses of real sockets. On the wire a socket
 * goes by its {@link SocketAlias}, and an IPv4 address by its IPv4-mapped form. Any other address stays as it is.
 */
public final class InnerAddresses {
    /** Set while the channel carries IP packets in UDP datagrams. */
    public static final AttributeKey<InnerAddresses> KEY = AttributeKey.valueOf(InnerAddresses.class, "KEY");

    private final Ipv6Address alias = SocketAlias.draw();
    private final Channel channel;
    private final PeerTable peers;
    private final LongSupplier clock;

    public InnerAddresses(Channel channel, PeerTable peers, LongSupplier clock) {
        this.channel = channel;
        this.peers = peers;
        this.clock = clock;
    }

    /** Returns the inner form of a datagram's sender, which may be left out. What cannot have one is returned as is. */
    public @Nullable InetSocketAddress source(
            @Nullable InetSocketAddress sender, @Nullable InetSocketAddress recipient) {
        if (!(channel.localAddress() instanceof InetSocketAddress local) || (sender != null && !sender.equals(local))) {
            return mapped(sender);
        }
        // A reply comes from the address and port that were written to, which a wildcard socket could not name, nor one
        // behind a forwarded port.
        PeerTable.Peer peer = find(destination(recipient));
        return peer != null && peer.wroteTo != null
                ? peer.wroteTo
                : new InetSocketAddress(alias.toInet(), local.getPort());
    }

    /** Returns the inner form of a datagram's recipient, which on a connected channel may be left out. */
    public @Nullable InetSocketAddress destination(@Nullable InetSocketAddress named) {
        InetSocketAddress recipient = Addresses.orConnected(named, channel);
        PeerTable.Peer peer = recipient == null ? null : peers.aliasOf(recipient, clock.getAsLong());
        return peer == null
                ? mapped(recipient)
                : new InetSocketAddress(peer.inner().toInet(), peer.outer().getPort());
    }

    /** Makes the application's datagram from one that has come, and notes where a reply is to come from. */
    public DatagramPacket received(ByteBuf data, InetSocketAddress recipient, InetSocketAddress sender) {
        PeerTable.Peer peer = find(sender);
        if (peer != null) {
            peer.wroteTo = Ipv6Address.of(recipient.getAddress()).isSingleNode() ? recipient : null;
        }
        return new DatagramPacket(data, shown(recipient), shown(sender));
    }

    private InetSocketAddress shown(InetSocketAddress inner) {
        Ipv6Address address = Ipv6Address.of(inner.getAddress());
        if (address.equals(alias) && channel.localAddress() instanceof InetSocketAddress local) {
            return local;
        }
        PeerTable.Peer peer = find(inner);
        // Of two equal addresses, only the outer one has a zone.
        return peer != null && (SocketAlias.isOne(address) || peer.outer().equals(inner))
                ? peer.outer()
                : Addresses.unmapped(inner);
    }

    private PeerTable.@Nullable Peer find(@Nullable InetSocketAddress inner) {
        return inner == null || inner.isUnresolved()
                ? null
                : peers.find(Ipv6Address.of(inner.getAddress()), clock.getAsLong());
    }

    private static @Nullable InetSocketAddress mapped(@Nullable InetSocketAddress address) {
        return address == null || address.isUnresolved()
                ? address
                : new InetSocketAddress(Ipv6Address.of(address.getAddress()).toInet(), address.getPort());
    }
}
