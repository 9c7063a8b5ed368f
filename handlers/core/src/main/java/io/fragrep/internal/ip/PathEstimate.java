package io.fragrep.internal.ip;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.fragrep.internal.pmtu.SoftLimit;
import io.fragrep.internal.wire.Ipv4Header;
import io.fragrep.internal.wire.Ipv6Header;
import java.util.stream.IntStream;

/** What hard and soft errors have said about the path to one destination. */
public final class PathEstimate {
    /** RFC 8201 section 4 and RFC 1191 section 3. */
    private static final long HARD_ERROR_LIFETIME = MINUTES.toNanos(10);

    /** RFC 1191 section 7, for routers that name no MTU. */
    private static final int[] PLATEAUS = {32_000, 17_914, 8166, 4352, 2002, 1492, 1006, 508, 296};

    private final boolean ipv6;
    private final int max;
    private final SoftLimit soft;
    private int pathMtu;
    private int unfragmented;
    private long hardUntil;

    public PathEstimate(boolean ipv6, int max) {
        this.ipv6 = ipv6;
        this.max = max;
        soft = new SoftLimit(ipv6 ? Ipv6Header.MIN_MTU : Ipv4Header.MIN_REASSEMBLY, max);
        pathMtu = max;
        unfragmented = max;
    }

    public int pathMtu() {
        return pathMtu;
    }

    /** The size of the packets that the source should write. */
    public int advisedSize() {
        return Math.min(unfragmented, soft.size());
    }

    /**
     * Obeys a hard error, and tells whether it was acceptable.
     *
     * @param fragment whether it quotes an IPv6 fragment: then it is the fragments that must shrink, not the packets
     */
    public boolean onHardError(int mtu, int packetSize, boolean fragment, long now) {
        int reported = !ipv6 && mtu == 0 ? plateauBelow(packetSize) : mtu;
        int onTheWire = fragment ? packetSize + QuoteCheck.FRAGMENT_GROWTH : packetSize;
        // RFC 8201 section 4 discards what is under the minimum. No router refuses a packet that fits.
        if (reported < (ipv6 ? Ipv6Header.MIN_MTU : Ipv4Header.MIN_MTU) || reported >= onTheWire) {
            return false;
        }
        // Both RFCs count the wait from the latest error, whether or not that one lowers the estimate.
        hardUntil = now + HARD_ERROR_LIFETIME;
        if (reported < (fragment ? pathMtu : unfragmented)) {
            pathMtu = Math.min(pathMtu, reported);
            unfragmented = fragment && unfragmented == max ? max : pathMtu;
        }
        return true;
    }

    public void onSoftError(int mtu, int packetSize, long now) {
        soft.shrink(mtu, packetSize, now);
    }

    /** Lets the estimate rise as far as is due. */
    public void advance(long now) {
        soft.grow(now);
        if (now - hardUntil >= 0) {
            pathMtu = max;
            unfragmented = max;
        }
    }

    /** Tells whether any error still counts. */
    public boolean isLimited() {
        return pathMtu < max || soft.isLimited();
    }

    /** The time at which {@link #advance} next has work, while the estimate is limited. */
    public long nextChange() {
        boolean softFirst = soft.isLimited() && (pathMtu == max || soft.nextGrowth() - hardUntil < 0);
        return softFirst ? soft.nextGrowth() : hardUntil;
    }

    private static int plateauBelow(int size) {
        return IntStream.of(PLATEAUS).filter(mtu -> mtu < size).findFirst().orElse(Ipv4Header.MIN_MTU);
    }
}
