package io.fragrep.internal.send;

import io.fragrep.internal.reassembly.Fragmenter;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import java.net.Inet4Address;
import java.net.InetSocketAddress;

/** Sends one peer's probes, and keeps the size of its datagrams in line with the answers. */
final class PathProber {
    /** The UDP payload of a 576-octet IPv4 packet, cut to whole fragments. Nothing smaller is tried. */
    static final int MIN_DATAGRAM = 544;

    /** A check's small probe has a length of its own, so that no other answer is taken for the check's. */
    private static final int CHECK_LENGTH = ControlMessage.MIN_PACKET + 8;

    private final SendContext context;
    private final InetSocketAddress address;
    private final long token;
    private final int outerHeaders;
    private final MtuSearch search;
    private final BlackHoleDetector blackHole = new BlackHoleDetector();
    private boolean wanted;

    PathProber(SendContext context, InetSocketAddress address, long token) {
        this.context = context;
        this.address = address;
        this.token = token;
        outerHeaders = 8 + (address.getAddress() instanceof Inet4Address ? 20 : Ipv6Header.LENGTH);
        search = new MtuSearch(context.maxMtu);
    }

    int mtu() {
        return search.mtu();
    }

    /** The largest UDP payload that may be sent. */
    int datagramSize() {
        return Math.max(MIN_DATAGRAM, search.mtu() - outerHeaders);
    }

    int stride() {
        return Fragmenter.stride(datagramSize(), Ipv6Header.LENGTH);
    }

    /** A message had to be fragmented, so a larger MTU is worth looking for. */
    void wantLarger() {
        wanted = true;
    }

    void onSent(int size, long now) {
        if (size > MIN_DATAGRAM) {
            blackHole.onSent(size, now);
        }
    }

    void onArrived(int size) {
        blackHole.onArrived(size);
    }

    /** Sends what is due. Call it when the peer has been heard from. */
    void onHeard(long now, long timeout) {
        if (blackHole.pollCheck(now, timeout)) {
            send(blackHole.size());
            send(blackHole.size());
            send(CHECK_LENGTH);
        } else if (wanted) {
            int mtu = search.poll(now, timeout);
            if (mtu != 0) {
                send(mtu - outerHeaders);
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
        search.fallBack(baseMayCross ? MtuSearch.BASE : MIN_DATAGRAM + outerHeaders, now);
        blackHole.onArrived(Integer.MAX_VALUE);
        context.tally.increment(FragrepCounter.BLACK_HOLES);
        return true;
    }

    /** Asks a silent peer whether it is there, with the smallest datagram that can. */
    void knock() {
        send(ControlMessage.MIN_PACKET);
    }

    private void send(int length) {
        ByteBuf probe = context.allocator.ioBuffer(length);
        context.outbox.addControl(address, ControlMessage.writeProbe(probe, context.instance, token, length), true);
        context.tally.increment(FragrepCounter.PATH_PROBES_SENT);
    }
}
