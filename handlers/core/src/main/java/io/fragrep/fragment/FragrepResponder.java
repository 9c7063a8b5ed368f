package io.fragrep.fragment;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.ip.AddressPair;
import io.fragrep.internal.ip.FragmentCache;
import io.fragrep.internal.ip.PacketKey;
import io.fragrep.internal.pipeline.HandlerOrder;
import io.fragrep.internal.pipeline.NettyJars;
import io.fragrep.internal.pipeline.ReadDemand;
import io.fragrep.internal.pipeline.SettingRange;
import io.fragrep.internal.pipeline.StrainListener;
import io.fragrep.internal.time.LoopTimer;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/**
 * Keeps the fragments that have just left, and resends those that a Fragmentation Report (FRAGREP) lacks
 * (draft-templin-6man-fragrep-05 section 5). It stands between the {@link FragmentEncoder} and the network.
 *
 * <pre>{@code
 * pipeline.addLast(
 *         FragrepResponder.builder().linkPersistence(Duration.ofSeconds(1)).build(),
 *         new FragmentEncoder(),
 *         new ReassemblyDecoder());
 * }</pre>
 *
 * <pre>
 * out: fragments 0 1 2 3 4 5 6 7 8
 * in:  FRAGREP   1 1 0 1 1 0 1 0 1
 * out: fragments     2     5   7
 * </pre>
 *
 * <p>It consumes FRAGREPs and passes on all else. It sends nothing unasked, so a standard receiver sees each fragment
 * once. A report counts only if its checksum, its two addresses and its Identification match. A request is ignored
 * while the same fragment's last repair is in flight, and once the packet has spent its {@linkplain
 * Builder#repairBudget budget}. A bitmap of all ones frees the packet.
 *
 * <p>The cache shares memory with the fragments written, so later handlers must not change them in place. There is no
 * rate control here: the writer, or a handler nearer the network, must keep within what the path carries.
 */
@HandlerOrder.Place(1)
public final class FragrepResponder extends ChannelDuplexHandler {
    private final Tally tally = new Tally();
    private final ReadDemand demand = new ReadDemand();
    private final int icmpType;
    private final FragmentCache cache;

    @SuppressWarnings("NullAway.Init") // Set by handlerAdded.
    private LoopTimer timer;

    /** Creates a responder for ICMPv6 type 200 that keeps up to 32 MiB for 3 seconds. */
    public FragrepResponder() {
        this(builder());
    }

    private FragrepResponder(Builder builder) {
        icmpType = builder.icmpType;
        cache = new FragmentCache(builder.maxCacheMemory, builder.persistenceNanos, builder.repairBudget, tally);
    }

    /** Returns a builder with the default settings. */
    public static Builder builder() {
        return new Builder();
    }

    /** Returns the counters of reports, repairs and cache misses. */
    public FragrepCounters counters() {
        return tally;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext ctx) {
        timer = new LoopTimer(ctx, this::expire);
        HandlerOrder.check(ctx);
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
        if (msg instanceof ByteBuf packet && Ipv6Header.isPresent(packet)) {
            keep(packet);
        }
        ctx.write(msg, promise);
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object msg) {
        demand.received();
        if (msg instanceof ByteBuf packet && Ipv6Header.isPresent(packet)) {
            HeaderChain chain = HeaderChain.of(packet);
            if (!chain.isFragment() && chain.icmpType() == icmpType) {
                consume(ctx, packet, chain);
                return;
            }
        }
        demand.passOn(ctx, msg);
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        demand.readComplete(ctx);
    }

    private void keep(ByteBuf packet) {
        HeaderChain chain = HeaderChain.of(packet);
        if (!chain.hasFragmentHeader()) {
            return;
        }
        long header = FragmentHeader.read(packet, chain.fragmentAt());
        AddressPair addresses = AddressPair.of(chain);
        if (FragmentHeader.isRepairable(header) && addresses.isUnicast()) {
            boolean idle = cache.isEmpty();
            int size = packet.writerIndex() - chain.fragmentAt() - FragmentHeader.LENGTH;
            cache.add(
                    new PacketKey(addresses, FragmentHeader.identification(header)), header, packet, size, timer.now());
            if (idle) {
                expire();
            }
        }
    }

    private void consume(ChannelHandlerContext ctx, ByteBuf report, HeaderChain chain) {
        List<ByteBuf> repairs = new ArrayList<>();
        try {
            int pairs = Fragrep.pairCount(chain.claimedUpperLayerLength());
            if (pairs == 0 || pairs > Fragrep.MAX_PAIRS) {
                tally.increment(FragrepCounter.MALFORMED);
            } else if (chain.checksum(chain.claimedUpperLayerLength()) != 0) {
                tally.increment(FragrepCounter.CHECKSUM_FAILURES);
            } else if (report.getByte(chain.upperLayerAt() + Icmpv6.CODE) != 0) {
                tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
            } else {
                tally.increment(FragrepCounter.REPORTS_RECEIVED);
                answer(ctx, report, chain, pairs, repairs);
            }
        } finally {
            report.release();
        }
        if (!repairs.isEmpty()) {
            repairs.forEach(ctx::write);
            ctx.flush();
        }
    }

    private void answer(
            ChannelHandlerContext ctx, ByteBuf report, HeaderChain chain, int pairs, List<ByteBuf> repairs) {
        AddressPair addresses = AddressPair.of(chain).reversed();
        StrainListener listener = ctx.channel().attr(StrainListener.KEY).get();
        int message = chain.upperLayerAt();
        cache.expire(timer.now());
        for (int pair = 0; pair < pairs; pair++) {
            FragmentCache.Repaired repaired = cache.answer(
                    new PacketKey(addresses, Fragrep.identification(report, message, pair)),
                    Fragrep.bitmap(report, message, pair, new Bitmap()),
                    timer.now(),
                    repairs);
            if (repaired != null && listener != null) {
                listener.repaired(repaired.firstFragment(), repaired.dataLength(), repaired.recentRepairRatio());
            }
        }
        expire();
    }

    private void expire() {
        cache.expire(timer.now());
        if (cache.isEmpty()) {
            timer.cancel();
        } else {
            timer.wakeBy(cache.nextExpiry());
        }
    }

    private void stop() {
        cache.clear();
        timer.cancel();
    }

    /** The settings of a {@link FragrepResponder}. */
    public static final class Builder {
        private int icmpType = Fragrep.DEFAULT_TYPE;
        private long persistenceNanos = Duration.ofSeconds(3).toNanos();
        private long maxCacheMemory = 32L << 20;
        private double repairBudget = 1;

        private Builder() {
            NettyJars.check();
        }

        /** Sets the ICMPv6 type of FRAGREPs, 1 to 255. IANA has assigned none; the default is 200, for experiments. */
        public Builder icmpType(int icmpType) {
            this.icmpType = SettingRange.check("icmpType", icmpType, 1, 255);
            return this;
        }

        /**
         * Sets how long a packet can be repaired after it was written. Each try takes a round trip, so allow for
         * several. The default is 3 seconds.
         */
        public Builder linkPersistence(Duration linkPersistence) {
            persistenceNanos = SettingRange.nanos("linkPersistence", linkPersistence);
            return this;
        }

        /**
         * Sets the size of the cache, at least 128 KiB. When it is full the oldest packet goes. The default is 32 MiB.
         */
        public Builder maxCacheMemory(long maxCacheMemory) {
            this.maxCacheMemory = SettingRange.check("maxCacheMemory", maxCacheMemory, 128L << 10, Long.MAX_VALUE);
            return this;
        }

        /**
         * Sets how many repairs a packet may have for each of its fragments, 0 to 16. Every packet gets six more. The
         * default is 1: whatever the reports say, a large packet is sent about twice at most.
         */
        public Builder repairBudget(double repairBudget) {
            this.repairBudget = SettingRange.check("repairBudget", repairBudget, 0.0, 16.0);
            return this;
        }

        /** Returns a new responder, for one channel. */
        public FragrepResponder build() {
            return new FragrepResponder(this);
        }
    }
}
