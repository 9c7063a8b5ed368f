package io.fragrep.internal.codec;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.send.Outbound;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.internal.wire.Report;
import io.fragrep.message.KeyedAddress;
import io.fragrep.metrics.FragrepCounter;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** Hands each datagram in the codec's format to the connection that it is for. What is unknown is only counted. */
final class Dispatcher {
    private static final int CONTROL = ControlMessage.TYPE << 8;
    private static final int TOO_BIG = Icmpv6.PACKET_TOO_BIG << 8;

    private final Context context;
    private final ConnectionTable table;
    private final Tally tally;
    private final Report report = new Report();

    /** False once we have said goodbye, since an answer would say that somebody is here again. */
    boolean answersProbes = true;

    Dispatcher(Context context, ConnectionTable table) {
        this.context = context;
        this.table = table;
        tally = context.tally;
    }

    void dispatch(Arrival datagram, InetSocketAddress from, long now) {
        if (from instanceof KeyedAddress keyed && !mayAddress(datagram, keyed.keyName())) {
            tally.increment(FragrepCounter.UNSOLICITED);
        } else if (datagram.nextHeader == IpProtocol.FRAGMENT) {
            int stride = Inbound.check(datagram, tally);
            if (stride >= 0) {
                table.forReading(datagram, from, now).onFragment(datagram, stride, from, now);
            }
        } else if (datagram.nextHeader == IpProtocol.PARITY) {
            onParity(datagram, from, now);
        } else if (datagram.nextHeader != IpProtocol.ICMPV6) {
            tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
        } else if (Icmpv6.hasValidChecksum(
                datagram.buffer, datagram.at + Ipv6Header.LENGTH, datagram.length - Ipv6Header.LENGTH)) {
            control(datagram, from, now);
        } else {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
        }
    }

    /** Who once held one key may know a token from then, and must not use it under another. */
    private boolean mayAddress(Arrival datagram, String keyName) {
        return isUnder(keyName, table.withFlow(datagram.source, datagram.destination))
                && isUnder(keyName, addressee(datagram));
    }

    private static boolean isUnder(String keyName, @Nullable Connection connection) {
        return connection == null
                || (connection.name instanceof KeyedAddress keyed
                        && keyed.keyName().equals(keyName));
    }

    private void control(Arrival message, InetSocketAddress from, long now) {
        int typeAndCode = (int) (message.secondHeader >>> 48);

        switch (typeAndCode) {
            case Fragrep.DEFAULT_TYPE << 8 -> onReport(message, from, false, now);
            case CONTROL | ControlMessage.CREDIT_REPORT -> onReport(message, from, true, now);
            case CONTROL | ControlMessage.PROBE -> onProbe(message, from);
            case CONTROL | ControlMessage.ANSWER -> onAnswer(message, now);

            case CONTROL | ControlMessage.XOR -> onParity(message, from, now);
            case CONTROL | ControlMessage.REQUEST -> {
                if (message.length < ControlMessage.REQUEST_PACKET
                        || (int) message.secondHeader - message.wordAt(4) < 0) {
                    tally.increment(FragrepCounter.MALFORMED);
                } else {
                    table.forReading(message, from, now).onRequest(message, from, now);
                }
            }
            case CONTROL | ControlMessage.GOODBYE -> onGoodbye(message, false, now);
            case CONTROL | ControlMessage.GOODBYE_ANSWER -> onGoodbye(message, true, now);
            case TOO_BIG | PacketTooBig.SOFT_LOST, TOO_BIG | PacketTooBig.SOFT_FORWARDED -> {
                Connection connection = sender(message);
                if (connection != null) {
                    tally.increment(FragrepCounter.SOFT_ERRORS_RECEIVED);
                    connection.onSoftError(typeAndCode & 0xFF, (int) message.secondHeader, now);
                }
            }
            default -> tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
        }
    }

    /** Parity starts no flow. */
    private void onParity(Arrival row, InetSocketAddress from, long now) {
        Connection connection = table.withFlow(row.source, row.destination);
        if (connection == null) {
            tally.increment(FragrepCounter.PARITY_WASTED);
        } else {
            connection.onParity(row, from, now);
        }
    }

    private void onReport(Arrival message, InetSocketAddress from, boolean isShort, long now) {
        Connection connection = sender(message);
        if (connection == null) {
            return;
        }
        int at = message.at + Ipv6Header.LENGTH;
        int length = message.length - Ipv6Header.LENGTH;
        if (isShort ? report.readShort(message.buffer, at, length) : report.read(message.buffer, at, length)) {
            tally.increment(FragrepCounter.REPORTS_RECEIVED);
            connection.onReport(report, from, now);
        } else {
            tally.increment(FragrepCounter.MALFORMED);
        }
    }

    /** The answer is never the longer of the two, and leaves no state. */
    private void onProbe(Arrival probe, InetSocketAddress from) {
        int word = (int) probe.secondHeader;
        if (answersProbes) {
            int answer = ControlMessage.probeWord(probe.length, ControlMessage.commonVersion(word));
            context.sendControl(
                    from,
                    /* source= */ probe.destination,
                    /* destination= */ probe.source,
                    ControlMessage.ANSWER,
                    answer);
        }
        if (table.withFlow(probe.source, probe.destination) != null) {
            return;
        }
        // The peer is proving our address, perhaps a new one. Reports from it show that its flows may follow.
        for (Connection connection = table.at(from); connection != null; connection = connection.earlier) {
            if (connection.inbound != null && connection.inbound.wantsReports()) {
                connection.inbound.reportSoon();
            }
        }
    }

    private void onAnswer(Arrival answer, long now) {
        Connection connection = addressee(answer);
        if (connection == null) {
            tally.increment(FragrepCounter.UNSOLICITED);
        } else if (connection.outbound == null || connection.outbound.path.token != answer.source) {
            connection.onProof(now);
        } else if (sender(answer) != null) {
            connection.onAnswer((int) answer.secondHeader, now);
        }
    }

    private void onGoodbye(Arrival message, boolean isAnswer, long now) {
        Connection connection = table.withFlow(message.source, message.destination);
        if (connection != null) {
            connection.onSendersGoodbye(isAnswer);
        } else if (isAnswer) {
            tally.increment(FragrepCounter.UNSOLICITED);
        } else if ((connection = sender(message)) != null) {
            connection.onReceiversGoodbye(now);
        }
    }

    /** Finds the connection whose flow a reply is about, or counts the reply as unsolicited. */
    private @Nullable Connection sender(Arrival reply) {
        Connection connection = addressee(reply);
        Outbound outbound = connection == null ? null : connection.outbound;
        if (outbound == null || outbound.path.token != reply.source || !outbound.path.answers) {
            tally.increment(FragrepCounter.UNSOLICITED);
            return null;
        }
        return connection;
    }

    /** By the inner addresses alone: a host with several outer ones may answer from any. */
    private @Nullable Connection addressee(Arrival reply) {
        return reply.destination == context.instance ? table.withToken(reply.source) : null;
    }
}
