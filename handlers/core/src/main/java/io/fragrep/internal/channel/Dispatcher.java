package io.fragrep.internal.channel;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.flow.Arrival;
import io.fragrep.internal.receive.Receiver;
import io.fragrep.internal.send.Sender;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.metrics.FragrepCounter;
import java.net.InetSocketAddress;

/** Hands each datagram in the codec's format to the engine that it is for. What is unknown is counted and ignored. */
final class Dispatcher {
    private final Sender sender;
    private final Receiver receiver;
    private final Tally tally;

    Dispatcher(Sender sender, Receiver receiver, Tally tally) {
        this.sender = sender;
        this.receiver = receiver;
        this.tally = tally;
    }

    /**
     * Takes a datagram with a valid flow header. The caller keeps the buffer.
     *
     * @param wantsData false if the application has not asked to read, so fragments must be left for the peer to resend
     */
    void dispatch(Arrival datagram, InetSocketAddress from, boolean wantsData, long now) {
        switch (datagram.nextHeader()) {
            case IpProtocol.FRAGMENT -> {
                if (wantsData) {
                    receiver.onFragment(datagram, from, now);
                } else {
                    tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
                }
            }
            case IpProtocol.ICMPV6 -> control(datagram, from, wantsData, now);
            default -> tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
        }
    }

    private void control(Arrival datagram, InetSocketAddress from, boolean wantsData, long now) {
        if (!Icmpv6.hasValidChecksum(
                datagram.buffer, datagram.at + Ipv6Header.LENGTH, datagram.length - Ipv6Header.LENGTH)) {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
            return;
        }
        int typeAndCode = (int) (datagram.secondHeader() >>> 48);
        switch (typeAndCode) {
            case Fragrep.DEFAULT_TYPE << 8 -> sender.onReport(datagram, now);
            case ControlMessage.TYPE << 8 | ControlMessage.PROBE -> receiver.onProbe(datagram, from);
            case ControlMessage.TYPE << 8 | ControlMessage.ANSWER -> sender.onAnswer(datagram, now);
            case ControlMessage.TYPE << 8 | ControlMessage.PARITY -> {
                if (wantsData) {
                    receiver.onParity(datagram, now);
                }
            }
            case Icmpv6.PACKET_TOO_BIG << 8 | PacketTooBig.SOFT_LOST,
                    Icmpv6.PACKET_TOO_BIG << 8 | PacketTooBig.SOFT_FORWARDED ->
                sender.onSoftError(datagram, typeAndCode & 0xFF, now);
            default -> tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
        }
    }
}
