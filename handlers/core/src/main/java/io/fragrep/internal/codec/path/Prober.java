package io.fragrep.internal.codec.path;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import java.net.Inet4Address;
import java.net.InetSocketAddress;
import java.util.function.IntConsumer;

/** Sends a path's probes of its MTU, and keeps the size of its datagrams in line with the answers. */
final class Prober {

    /** A check's small probe has a length of its own, so that no other answer is taken for the check's. */
    private static final int CHECK_LENGTH = ControlMessage.MIN_PACKET + 8;

    private final Tally tally;
    private final IntConsumer sender;
    private final int outerHeaders;
    private final MtuSearch search;
    private final BlackHoleDetector blackHole = new BlackHoleDetector();

    /** Set once a message had to be fragmented, since only then is a larger MTU worth looking for. */
    boolean wantsLarger;

    /** The sender takes the length of each probe. */
    Prober(Context context, InetSocketAddress address, IntConsumer sender) {
        this.tally = context.tally;
        this.sender = sender;
        outerHeaders = 8 + (address.getAddress() instanceof Inet4Address ? 20 : Ipv6Header.LENGTH);
        search = new MtuSearch(context.maxMtu);
    }

    int mtu() {
        return search.mtu();
    }

    /** The largest UDP payload that may be sent. */
    int datagramSize() {
        return Math.max(Path.MIN_DATAGRAM, search.mtu() - outerHeaders);
    }

    void onSent(int size, long now) {
        if (size > Path.MIN_DATAGRAM) {
            blackHole.onSent(size, now);
        }
    }

    void onArrived(int size) {
        blackHole.onArrived(size);
    }

    /** Sends what is due. Call it when the peer has been heard from. */
    void onHeard(long now, long timeout) {
        if (blackHole.pollCheck(now, timeout)) {
            sender.accept(blackHole.size());
            sender.accept(blackHole.size());
            sender.accept(CHECK_LENGTH);
        } else if (wantsLarger) {
            int mtu = search.poll(now, timeout);
            if (mtu != 0) {
                sender.accept(mtu - outerHeaders);
            }
        }
    }

    /** Takes an answer, and tells whether the datagram size has just fallen. */
    boolean onAnswer(int probeLength, long now) {
        blackHole.onArrived(probeLength);
        search.onAnswer(probeLength + outerHeaders);
        if (probeLength != CHECK_LENGTH || !blackHole.onSmallAnswer()) {
            return false;
        }
        boolean baseMayCross = blackHole.size() + outerHeaders > MtuSearch.BASE;
        search.fallBack(baseMayCross ? MtuSearch.BASE : Path.MIN_DATAGRAM + outerHeaders, now);
        blackHole.onArrived(Integer.MAX_VALUE);
        tally.increment(FragrepCounter.BLACK_HOLES);
        return true;
    }
}
