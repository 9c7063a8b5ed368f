package io.fragrep.pmtu;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.PathEstimate;
import io.fragrep.internal.ip.QuoteCheck;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IpAddresses;
import io.fragrep.internal.wire.Ipv4Header;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.JumboOption;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.fragrep.pmtu.AdvisedSizeEvent.Reason;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * The original source's side of path MTU discovery, over IPv6 and IPv4: it turns Packet Too Big messages into a packet
 * size for each destination (RFC 8201, RFC 1191, draft-templin-6man-fragrep-05 section 6).
 *
 * <pre>{@code
 * PathMtuTracker tracker = new PathMtuTracker();
 * pipeline.addLast(
 *         new FragrepResponder(),
 *         FragmentEncoder.builder().mtu(1500).pathMtu(tracker::pathMtu).build(),
 *         new ReassemblyDecoder(),
 *         PtbSoftErrorEmitter.builder().mtu(1500).build(),
 *         tracker);
 * int size = tracker.advisedSize(destination);   // or wait for an AdvisedSizeEvent
 * }</pre>
 *
 * <table>
 *   <caption>Neither kind of error ever raises the size</caption>
 *   <tr><th>Error</th><th>Size</th><th>Afterwards</th></tr>
 *   <tr><td>Hard: code 0, or unknown</td><td>its MTU; discarded if under 1280 (IPv4: 68)</td>
 *       <td>forgotten 10 minutes after the last one</td></tr>
 *   <tr><td>Soft: code 1 or 2</td><td>its MTU, but at least 1280 (IPv4: 576)</td>
 *       <td>after a second without errors, up by a quarter every 250 ms</td></tr>
 * </table>
 *
 * <p>The tracker consumes Packet Too Big messages, and fires an {@link AdvisedSizeEvent} for each that it accepts and
 * for each rise. It accepts one only if it quotes one of the last 4096 packets written, so put it where it sees whole
 * packets and the emitter's errors: after the encoder and the emitter. All writes pass untouched, whatever their size.
 */
public final class PathMtuTracker extends ChannelDuplexHandler {
    private static final int MAX_DESTINATIONS = 4096;

    /** Each wake-up visits every limited destination. */
    private static final long MIN_SLEEP = MILLISECONDS.toNanos(50);

    private record Sizes(int pathMtu, int advised) {}

    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final QuoteCheck written = new QuoteCheck();
    private final Map<InetAddress, PathEstimate> paths = new LinkedHashMap<>();

    /** What other threads see of {@link #paths}. */
    private final Map<InetAddress, Sizes> published = new ConcurrentHashMap<>();

    private final int maxPacketSize;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private LoopTimer timer;

    /** Creates a tracker whose sizes start at the largest packet that is no jumbogram. */
    public PathMtuTracker() {
        this(builder());
    }

    private PathMtuTracker(Builder builder) {
        maxPacketSize = builder.maxPacketSize;
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of the errors accepted and dropped. */
    public FragrepCounters counters() {
        return tally;
    }

    /** Returns the largest packet or fragment that hard errors allow toward a destination. Any thread may ask. */
    public int pathMtu(InetAddress destination) {
        Sizes sizes = published.get(destination);
        return sizes == null ? largest(destination) : sizes.pathMtu();
    }

    /**
     * Returns the size of the largest packet that should be written to a destination. It obeys soft errors, and those
     * hard errors that were not about a fragment. Any thread may ask.
     */
    public int advisedSize(InetAddress destination) {
        Sizes sizes = published.get(destination);
        return sizes == null ? largest(destination) : sizes.advised();
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        timer = new LoopTimer(ctx, () -> recover(ctx));
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        timer.resume();
        ctx.fireChannelRegistered();
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        timer.suspend();
        ctx.fireChannelUnregistered();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext ctx) {
        stop();
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        stop();
        ctx.fireChannelInactive();
    }

    @Override
    public void write(ChannelHandlerContext ctx, Object msg, ChannelPromise promise) {
        ByteBuf packet = PacketContent.of(msg);
        if (packet != null) {
            written.sent(packet, timer.now());
        }
        ctx.write(msg, promise);
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        PacketTooBig error = msg instanceof ByteBuf packet ? PacketTooBig.read(packet) : null;
        if (error == null) {
            demand.passOn(ctx, msg);
            return;
        }
        AdvisedSizeEvent event;
        try {
            event = obey(error, timer.now());
        } finally {
            ((ByteBuf) msg).release();
        }
        if (event != null) {
            ctx.fireUserEventTriggered(event);
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private @Nullable AdvisedSizeEvent obey(PacketTooBig error, long now) {
        if (!error.intact()) {
            tally.increment(FragrepCounter.MALFORMED);
            return null;
        }
        ByteBuf quote = error.quote();
        int size = written.sizeOf(quote, now);
        if (size == QuoteCheck.NOT_SENT) {
            tally.increment(FragrepCounter.UNSOLICITED);
            return null;
        }
        InetAddress destination = IpAddresses.finalDestination(quote);
        boolean ipv6 = Ipv6Header.isPresent(quote);
        PathEstimate path = paths.getOrDefault(destination, new PathEstimate(ipv6, largest(destination)));
        if (error.isSoft()) {
            path.onSoftError(error.mtu(), size, now);
        } else if (!path.onHardError(
                error.mtu(), size, ipv6 && HeaderChain.of(quote).isFragment(), now)) {
            tally.increment(FragrepCounter.MALFORMED);
            return null;
        }
        tally.increment(error.isSoft() ? FragrepCounter.SOFT_ERRORS_RECEIVED : FragrepCounter.HARD_ERRORS_RECEIVED);
        if (path.isLimited()) {
            keep(destination, path);
            timer.wakeBy(path.nextChange());
        }
        Reason reason = switch (error.code()) {
            case PacketTooBig.SOFT_LOST -> Reason.SOFT_ERROR_PACKET_LOST;
            case PacketTooBig.SOFT_FORWARDED -> Reason.SOFT_ERROR_PACKET_FORWARDED;
            default -> Reason.HARD_ERROR;
        };
        return new AdvisedSizeEvent(new InetSocketAddress(destination, 0), path.advisedSize(), reason);
    }

    private void keep(InetAddress destination, PathEstimate path) {
        paths.put(destination, path);
        published.put(destination, new Sizes(path.pathMtu(), path.advisedSize()));
        if (paths.size() > MAX_DESTINATIONS) {
            forget(paths.keySet().iterator().next());
        }
    }

    private void forget(InetAddress destination) {
        paths.remove(destination);
        published.remove(destination);
    }

    private void recover(ChannelHandlerContext ctx) {
        long now = timer.now();
        List<AdvisedSizeEvent> events = new ArrayList<>();
        new LinkedHashMap<>(paths).forEach((destination, path) -> {
            int before = path.advisedSize();
            path.advance(now);
            if (path.advisedSize() != before) {
                events.add(new AdvisedSizeEvent(
                        new InetSocketAddress(destination, 0), path.advisedSize(), Reason.RECOVERY));
            }
            if (path.isLimited()) {
                keep(destination, path);
                timer.wakeBy(now + Math.max(MIN_SLEEP, path.nextChange() - now));
            } else {
                forget(destination);
            }
        });
        events.forEach(ctx::fireUserEventTriggered);
    }

    private int largest(InetAddress destination) {
        return destination instanceof Inet6Address ? maxPacketSize : Math.min(maxPacketSize, Ipv4Header.MAX_PACKET);
    }

    private void stop() {
        paths.clear();
        published.clear();
        timer.cancel();
    }

    /** The settings of a {@link PathMtuTracker}. */
    public static final class Builder {
        private int maxPacketSize = JumboOption.MAX_ORDINARY_PACKET;

        private Builder() {
            NettyJars.check();
        }

        /**
         * Sets the size that holds before any error, and to which sizes recover; at least 1280. The default is 65575,
         * which suits a source that fragments. One that does not should give the MTU of its link.
         */
        public Builder maxPacketSize(int maxPacketSize) {
            this.maxPacketSize =
                    SettingRange.check("maxPacketSize", maxPacketSize, Ipv6Header.MIN_MTU, Integer.MAX_VALUE);
            return this;
        }

        /** Returns a new tracker, for one channel. */
        public PathMtuTracker build() {
            return new PathMtuTracker(this);
        }
    }
}
