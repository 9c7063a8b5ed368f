package io.fragrep.jumbo;

import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.wire.Ipv4Header;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.TcpHeader;
import io.fragrep.internal.wire.TcpMss;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandler.Sharable;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;

/**
 * Lowers the MSS option of TCP SYNs and SYN-ACKs, in both directions, so that the connection's packets fit an MTU: to
 * the MTU less 60 over IPv6, and less 40 over IPv4.
 *
 * <pre>{@code
 * tunChannel.pipeline().addLast(TcpMssAdapter.builder().mtu(1400).build());   // 1460 becomes 1340, or 1360
 * }</pre>
 *
 * <p>An MSS is never raised. 65535 means infinity (RFC 2675 section 5.1): it stays on a link that carries segments of
 * that size, and is lowered like any other elsewhere. The checksum is adjusted, not computed, so a wrong one stays
 * wrong. All else passes untouched: a SYN without the option, a malformed one, and one under IPv6's Authentication
 * header or TCP-AO, which a change would break.
 */
@Sharable
public final class TcpMssAdapter extends ChannelDuplexHandler {

    private final int mtu;

    /** Creates an adapter for an MTU of 1280. */
    public TcpMssAdapter() {
        this(builder());
    }

    private TcpMssAdapter(Builder builder) {
        mtu = builder.mtu;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the MSS that TCP over IPv6 sends on an interface: its MTU less 60, or 65535 if that is no smaller. */
    public static int advertisedMss(int mtu) {
        return Math.min(checkMtu("mtu", mtu) - TcpMss.IPV6_HEADERS, TcpHeader.BEYOND);
    }

    /**
     * Returns the largest segment that TCP over IPv6 may send, given the peer's MSS, of which 65535 is infinity. The
     * sender must subtract its TCP options and extension headers, a jumbogram's eight octets among them.
     */
    public static int effectiveMss(int receivedMss, int pathMtu) {
        SettingRange.check("receivedMss", receivedMss, 0, TcpHeader.BEYOND);
        int fits = checkMtu("pathMtu", pathMtu) - TcpMss.IPV6_HEADERS;
        return receivedMss == TcpHeader.BEYOND ? fits : Math.min(receivedMss, fits);
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        ctx.write(msg instanceof ByteBuf packet ? TcpMss.clamp(ctx.alloc(), packet, mtu) : msg, promise);
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        ctx.fireChannelRead(msg instanceof ByteBuf packet ? TcpMss.clamp(ctx.alloc(), packet, mtu) : msg);
    }

    private static int checkMtu(String name, int mtu) {
        return SettingRange.check(name, mtu, Ipv4Header.MIN_MTU, Integer.MAX_VALUE);
    }

    /** The settings of a {@link TcpMssAdapter}. */
    public static final class Builder {
        private int mtu = Ipv6Header.MIN_MTU;

        private Builder() {
            NettyJars.check();
        }

        /** Sets the size of the largest IP packet, at least 68. The default is 1280. */
        public Builder mtu(int mtu) {
            this.mtu = checkMtu("mtu", mtu);
            return this;
        }

        /** Returns a new adapter, which channels may share. */
        public TcpMssAdapter build() {
            return new TcpMssAdapter(this);
        }
    }
}
