package io.fragrep.filter;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.wire.IpAddresses;
import io.fragrep.internal.wire.Ipv6Address;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Drops and counts the datagrams of all senders but those allowed. Put it between the socket and the codec: a stranger
 * then gets no answer and takes no memory.
 *
 * <pre>{@code
 * SenderFilter filter = SenderFilter.builder().allow("192.0.2.0/24").allow("2001:db8::7").build();
 * channel.pipeline().addFirst(filter, new FragrepCodec());
 * long strangers = filter.counters().get(FragrepCounter.DATAGRAMS_DENIED);
 * }</pre>
 *
 * <p>This is no authentication, since a source address can be forged. An IPv4 sender matches IPv4 prefixes alone, on a
 * dual-stack socket too. A link-local address with a zone, such as {@code fe80::2%eth0}, is allowed on that link alone.
 */
public final class SenderFilter extends ChannelInboundHandlerAdapter {
    private final List<AllowedRange> allowed;
    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();

    /** The datagrams of a GRO batch share one address object. */
    private @Nullable InetSocketAddress lastAllowed;

    private SenderFilter(Builder builder) {
        allowed = List.copyOf(builder.allowed);
    }

    /** Returns a builder that allows nobody yet. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the count of dropped datagrams, which can be read from any thread. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        demand.received();
        if (message instanceof DatagramPacket packet && !allows(packet.sender())) {
            tally.increment(FragrepCounter.DATAGRAMS_DENIED);
            packet.release();
        } else {
            demand.passOn(ctx, message);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private boolean allows(@Nullable InetSocketAddress sender) {
        if (sender == null || sender.isUnresolved()) {
            return false;
        }
        if (sender == lastAllowed) {
            return true;
        }
        Ipv6Address address = Ipv6Address.of(sender.getAddress());
        for (AllowedRange range : allowed) {
            if (range.contains(address, IpAddresses.zoneOf(sender.getAddress()), sender.getPort())) {
                lastAllowed = sender;
                return true;
            }
        }
        return false;
    }

    /** The senders that a {@link SenderFilter} allows. */
    public static final class Builder {
        private final List<AllowedRange> allowed = new ArrayList<>();

        private Builder() {
            NettyJars.check();
        }

        /**
         * Allows every port of an address or a prefix, written as {@code 192.0.2.7} or {@code 2001:db8::/32}.
         *
         * @throws IllegalArgumentException for anything else, a host name included
         */
        public Builder allow(String cidr) {
            allowed.add(AllowedRange.parse(cidr));
            return this;
        }

        /** Allows one port of an address, or all of them if the port is 0. */
        public Builder allow(InetSocketAddress sender) {
            if (sender.isUnresolved()) {
                throw new IllegalArgumentException("the address " + sender + " is unresolved");
            }
            allowed.add(new AllowedRange(sender.getAddress(), 128, sender.getPort()));
            return this;
        }

        /** Makes a filter for one channel. */
        public SenderFilter build() {
            return new SenderFilter(this);
        }
    }
}
