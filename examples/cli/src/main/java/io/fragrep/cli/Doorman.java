package io.fragrep.cli;

import static io.fragrep.metrics.FragrepCounter.DATAGRAMS_DENIED;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static io.fragrep.metrics.FragrepCounter.UNAUTHENTIC;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.metrics.FragrepCounters;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.List;

/** Stands before a filter or a codec, sees from its counters whom it turns away, and says why. */
final class Doorman extends ChannelInboundHandlerAdapter {
    // How a handshake starts, and how a datagram without a key does.
    private static final int INITIATION = 0xF1;
    private static final int IP_VERSION = 6;

    /** Explains a datagram that was turned away, or returns an empty text if it needs no line. */
    private interface Cause {
        String of(int firstOctet);
    }

    private final FragrepCounters counters;
    private final Notices notices;
    private final Cause cause;

    private Doorman(FragrepCounters counters, Notices notices, Cause cause) {
        this.counters = counters;
        this.notices = notices;
        this.cause = cause;
    }

    static Doorman ofFilter(FragrepCounters filter, Notices notices, String cause) {
        return new Doorman(filter, notices, firstOctet -> cause);
    }

    /** Sealed data that does not open is ordinary after a restart, and its sender will start afresh. */
    static Doorman ofCodec(FragrepCounters codec, Notices notices, boolean keyed) {
        return new Doorman(codec, notices, firstOctet -> {
            if (firstOctet == INITIATION) {
                return keyed
                        ? "its key is not one that this end holds"
                        : "it has a key, and this end has none; give this end --key-file";
            }
            return keyed && firstOctet >> 4 == IP_VERSION ? "it has no key; give it --key-file" : "";
        });
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        DatagramPacket datagram = (DatagramPacket) message;
        InetSocketAddress sender = datagram.sender();
        int firstOctet = datagram.content().isReadable()
                ? datagram.content().getUnsignedByte(datagram.content().readerIndex())
                : 0;
        long before = turnedAway();

        ctx.fireChannelRead(message);

        String why = turnedAway() == before ? "" : cause.of(firstOctet);
        if (!why.isEmpty()) {
            Object host = PeerKey.of(new InetSocketAddress(sender.getAddress(), 0));
            notices.complain(List.of(host, why), () -> "denied " + HostPort.format(sender) + ": " + why);
        }
    }

    private long turnedAway() {
        return counters.get(DATAGRAMS_DENIED) + counters.get(UNAUTHENTIC) + counters.get(MALFORMED);
    }
}
