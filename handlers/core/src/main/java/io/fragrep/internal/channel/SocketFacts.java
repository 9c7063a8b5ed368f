package io.fragrep.internal.channel;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.Credit;
import io.netty.channel.Channel;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InterfaceAddress;
import java.net.NetworkInterface;
import java.net.SocketException;
import java.nio.ByteBuffer;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What the engine needs to know of its socket. The application may change that at any time, so it is read anew. */
final class SocketFacts {
    private static final long LIFETIME = SECONDS.toNanos(1);

    private final Channel channel;
    private final int maxReceiveBuffer;
    private long expiresAt;
    private @Nullable Set<Integer> broadcasts;

    SocketFacts(Channel channel, int maxReceiveBuffer, LoopTimer timer) {
        this.channel = channel;
        this.maxReceiveBuffer = maxReceiveBuffer;
        expiresAt = timer.now();
    }

    void refresh(Context context, long now) {
        if (now - expiresAt >= 0) {
            expiresAt = now + LIFETIME;
            broadcasts = null;
            context.receiveBuffer = Math.min(maxReceiveBuffer, usable(ChannelOption.SO_RCVBUF));
            context.sendBuffer = usable(ChannelOption.SO_SNDBUF);
        }
    }

    /** Tells whether an address is that of many receivers, which must not all answer. */
    boolean isGroup(InetAddress address) {
        if (!(address instanceof Inet4Address) || address.isMulticastAddress()) {
            return address.isMulticastAddress();
        }
        int bits = bitsOf(address);
        if (bits == -1) {
            return true;
        }
        if (broadcasts == null) {
            broadcasts = findBroadcasts();
        }
        return broadcasts.contains(bits);
    }

    /** Only the host's own links show which addresses are broadcasts, and only a socket that may use them cares. */
    private Set<Integer> findBroadcasts() {
        try {
            if (!Boolean.TRUE.equals(channel.config().getOption(ChannelOption.SO_BROADCAST))) {
                return Set.of();
            }
            return NetworkInterface.networkInterfaces()
                    .flatMap(link -> link.getInterfaceAddresses().stream())
                    .flatMap(SocketFacts::broadcastsOf)
                    .collect(Collectors.toSet());
        } catch (SocketException | ChannelException unknown) {
            return Set.of();
        }
    }

    /** Linux takes a subnet's last address for a broadcast whether or not the link names it as one. */
    private static Stream<Integer> broadcastsOf(InterfaceAddress own) {
        int prefix = own.getNetworkPrefixLength();
        if (!(own.getAddress() instanceof Inet4Address) || prefix > 30) {
            return Stream.empty();
        }
        int last = bitsOf(own.getAddress()) | -1 >>> prefix;
        return own.getBroadcast() == null ? Stream.of(last) : Stream.of(last, bitsOf(own.getBroadcast()));
    }

    private static int bitsOf(InetAddress ipv4) {
        return ByteBuffer.wrap(ipv4.getAddress()).getInt();
    }

    /** socket(7): the kernel's own records take up to half of a buffer. */
    private int usable(ChannelOption<Integer> option) {
        try {
            Integer size = channel.config().getOption(option);
            return size == null ? Credit.NO_LIMIT : size / 2;
        } catch (ChannelException closed) {
            return Credit.NO_LIMIT;
        }
    }
}
