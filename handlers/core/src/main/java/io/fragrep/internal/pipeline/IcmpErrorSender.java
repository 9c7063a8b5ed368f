package io.fragrep.internal.pipeline;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.wire.Icmpv6Error;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;

/** Writes ICMPv6 errors under the rate limit and the no-reply rules of RFC 4443 section 2.4. */
public final class IcmpErrorSender {
    /** The RFC's example for a small or mid-size device. */
    public static final int DEFAULT_PER_SECOND = 10;

    private static final int MAX_PER_SECOND = 1_000_000;
    private static final long SECOND = SECONDS.toNanos(1);

    private final int perSecond;
    private final Tally tally;
    private boolean used;
    private long fullAt;

    public IcmpErrorSender(int perSecond, Tally tally) {
        this.perSecond = perSecond;
        this.tally = tally;
    }

    /** Checks a builder's {@code maxErrorsPerSecond}. */
    public static int checkRate(int perSecond) {
        return SettingRange.check("maxErrorsPerSecond", perSecond, 0, MAX_PER_SECOND);
    }

    /** Answers a packet, which stays the caller's. */
    public void send(ChannelHandlerContext ctx, Icmpv6Error error, ByteBuf invoking, long now) {
        if (admit(error.mayAnswer(invoking), now)) {
            tally.increment(FragrepCounter.ICMP_ERRORS_SENT);
            ctx.writeAndFlush(error.write(ctx.alloc(), invoking));
        }
    }

    /** Tells whether an error may leave now, given what the no-reply rules say. If not, counts it as held back. */
    public boolean admit(boolean mayAnswer, long now) {
        if (mayAnswer && takeToken(now)) {
            return true;
        }
        tally.increment(FragrepCounter.ICMP_ERRORS_SUPPRESSED);
        return false;
    }

    /** The token bucket of section 2.4 (f). It holds one second's tokens, and needs no timer. */
    private boolean takeToken(long now) {
        if (perSecond == 0) {
            return false;
        }
        long debt = (used ? Math.max(0, fullAt - now) : 0) + SECOND / perSecond;
        if (debt > SECOND) {
            return false;
        }
        used = true;
        fullAt = now + debt;
        return true;
    }
}
