package io.fragrep.internal.codec;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.codec.receive.Inbound;
import io.fragrep.internal.codec.seal.Session;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.Notice;
import io.fragrep.internal.wire.PacketTooBig;
import io.fragrep.internal.wire.Report;
import io.fragrep.metrics.FragrepCounter;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;

/** Hands each datagram in the codec's format to the flow or the connection that it is for. What is unknown is only counted. */
final class Dispatcher {
    private static final int CONTROL = ControlMessage.TYPE << 8;
    private static final int TOO_BIG = Icmpv6.PACKET_TOO_BIG << 8;

    private final Engine engine;
    private final Context context;
    private final ConnectionTable table;
    private final Tally tally;
    private final Report report = new Report();

    /** The key of the datagram in hand. */
    private @Nullable Secret secret;

    // The last refusal of a flow that we keep nothing of. One is enough for a batch of its datagrams.
    private long refusedToken;
    private long refusedAt;

    Dispatcher(Engine engine) {
        this.engine = engine;
        context = engine.context;
        table = engine.table;
        tally = context.tally;
    }

    void dispatch(Arrival datagram, long now) {
        Session session = Newcomers.sessionOf(datagram.from);
        secret = session == null ? null : session.terms.secret();
        int typeAndCode = (int) (datagram.secondHeader >>> 48);
        if (session != null && session.owner() == null) {
            Inbound flow = flowOf(datagram);
            boolean mayStartFlow =
                    datagram.nextHeader != IpProtocol.ICMPV6 || typeAndCode == (CONTROL | ControlMessage.REQUEST);
            Connection addressee = flow != null && flow.owner() instanceof Connection owner
                    ? owner
                    : table.withToken(datagram.source, secret);
            engine.newcomers.place(session, datagram, addressee, mayStartFlow, now);
        }
        if (datagram.nextHeader == IpProtocol.FRAGMENT) {
            int stride = Inbound.check(datagram, tally);
            Inbound flow = stride < 0 ? null : seen(flowOrNew(datagram, now), datagram, now);
            if (flow != null) {
                flow.onFragment(datagram, stride, now);
                flow.owner().onHeard(flow, now);
            }
        } else if (datagram.nextHeader == IpProtocol.PARITY) {
            onParity(datagram, now);
        } else if (datagram.nextHeader != IpProtocol.ICMPV6) {
            tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
        } else if (Icmpv6.hasValidChecksum(
                datagram.buffer, datagram.at + Ipv6Header.LENGTH, datagram.length - Ipv6Header.LENGTH)) {
            control(datagram, typeAndCode, now);
        } else {
            tally.increment(FragrepCounter.CHECKSUM_FAILURES);
        }
    }

    private void control(Arrival message, int typeAndCode, long now) {
        switch (typeAndCode) {
            case Fragrep.DEFAULT_TYPE << 8 -> onReport(message, false, now);
            case CONTROL | ControlMessage.CREDIT_REPORT -> onReport(message, true, now);
            case CONTROL | ControlMessage.PROBE -> onProbe(message, now);
            case CONTROL | ControlMessage.ANSWER -> onAnswer(message, now);
            case CONTROL | ControlMessage.XOR -> onParity(message, now);
            case CONTROL | ControlMessage.REQUEST -> onRequest(message, now);
            case CONTROL | ControlMessage.GOODBYE -> onGoodbye(message, false, now);
            case CONTROL | ControlMessage.GOODBYE_ANSWER -> onGoodbye(message, true, now);
            case CONTROL | ControlMessage.REFUSAL -> onRefusal(message, now);
            case TOO_BIG | PacketTooBig.SOFT_LOST, TOO_BIG | PacketTooBig.SOFT_FORWARDED -> {
                Connection connection = sender(message);
                if (connection != null) {
                    tally.increment(FragrepCounter.SOFT_ERRORS_RECEIVED);
                    connection.outbound().onSoftError(typeAndCode & 0xFF, (int) message.secondHeader, now);
                }
            }
            default -> tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
        }
    }

    // On the peer's flows.

    /** Parity starts no flow. */
    private void onParity(Arrival row, long now) {
        Inbound flow = seen(flowOf(row), row, now);
        if (flow == null) {
            tally.increment(FragrepCounter.PARITY_WASTED);
        } else {
            flow.onParity(row, now);
            flow.owner().onHeard(flow, now);
        }
    }

    private void onRequest(Arrival request, long now) {
        if (request.length < ControlMessage.REQUEST_PACKET || (int) request.secondHeader - request.wordAt(4) < 0) {
            tally.increment(FragrepCounter.MALFORMED);
            return;
        }
        Inbound flow = seen(flowOrNew(request, now), request, now);
        if (flow != null) {
            flow.onRequest((int) request.secondHeader, request.wordAt(0), request.wordAt(4), now);
            flow.owner().onHeard(flow, now);
        }
    }

    /** The answer is never the longer of the two. */
    private void onProbe(Arrival probe, long now) {
        int word = (int) probe.secondHeader;
        int version = ControlMessage.commonVersion(word);
        Notice notice = ControlMessage.notice(word);
        InetSocketAddress from = probe.from.address();
        if (engine.isLeaving() && !notice.endsConnection()) {
            return; // An answer would say that somebody is here again.
        }
        boolean isPing = version >= ControlMessage.CONNECTION_VERSION;
        Notice refusal = notice == Notice.OPEN ? engine.newcomers.open(probe, now) : Notice.UNKNOWN;
        Connection connection = isPing ? engine.newcomers.namedBy(probe) : table.at(from);
        if (connection != null && isPing) {
            connection.onPing(probe.source, notice, from, now);
        }
        Notice verdict = connection == null || refusal == Notice.FULL ? refusal : connection.liveness.notice();
        int answer = ControlMessage.probeWord(probe.length, version, verdict);
        context.sendControl(
                probe.from,
                /* source= */ probe.destination,
                /* destination= */ probe.source,
                ControlMessage.ANSWER,
                answer);
        // The peer is proving our address, perhaps a new one. Reports from it show that its flows may follow.
        if (connection != null && (isPing ? notice == Notice.MOVED && !connection.isClosed() : flowOf(probe) == null)) {
            connection.flows.stream().filter(Inbound::wantsReports).forEach(Inbound::reportSoon);
        }
    }

    private void onGoodbye(Arrival message, boolean isAnswer, long now) {
        Inbound flow = flowOf(message);
        Connection connection = flow != null || isAnswer ? null : sender(message);
        if (connection != null) {
            // The receiver repeats its last report until we say that nothing is unconfirmed.
            Path path = connection.outbound().path;
            connection.onPeersClose(Ending.PEER_LEFT, now);
            if (connection.outbound == null || !connection.outbound.backlog.hasPackets()) {
                context.sendControl(connection, connection.source(), path.token, ControlMessage.GOODBYE_ANSWER, 0);
            }
        } else if (flow != null && isAnswer) {
            flow.onGoodbyeAnswered();
            flow.owner().wake();
        } else if (flow != null && flow.owner() instanceof Connection owner && owner.isPeers(flow)) {
            owner.onPeersClose(Ending.PEER_LEFT, now);
        } else if (flow != null) {
            flow.onGoodbye();
        } else if (isAnswer) {
            tally.increment(FragrepCounter.UNSOLICITED);
        }
    }

    private @Nullable Inbound flowOf(Arrival datagram) {
        Inbound flow = table.flow(datagram.source, datagram.destination, keyId());
        return flow != null
                ? flow
                : engine.strangers.find(new Inbound.Key(datagram.source, datagram.destination, keyId()));
    }

    /** Returns null for a datagram that is bound to a connection which we never had. */
    private @Nullable Inbound flowOrNew(Arrival datagram, long now) {
        Inbound flow = flowOf(datagram);
        if (flow != null || !datagram.isBound() || engine.newcomers.expects(datagram)) {
            return flow != null
                    ? flow
                    : engine.strangers.add(
                            new Inbound.Key(datagram.source, datagram.destination, keyId()), datagram, now);
        }
        tally.increment(FragrepCounter.FRAGMENTS_REFUSED);
        if (datagram.destination != refusedToken || now != refusedAt) {
            refusedToken = datagram.destination;
            refusedAt = now;
            context.sendRefusal(datagram.from, datagram.source, datagram.destination, Notice.UNKNOWN);
        }
        return null;
    }

    private static @Nullable Inbound seen(@Nullable Inbound flow, Arrival datagram, long now) {
        if (flow != null) {
            flow.onSeen(datagram, now);
        }
        return flow;
    }

    private long keyId() {
        return secret == null ? 0 : secret.id;
    }

    // Replies to our own.

    private void onReport(Arrival message, boolean isShort, long now) {
        Connection connection = sender(message);
        if (connection == null) {
            return;
        }
        int at = message.at + Ipv6Header.LENGTH;
        int length = message.length - Ipv6Header.LENGTH;
        if (isShort ? report.readShort(message.buffer, at, length) : report.read(message.buffer, at, length)) {
            tally.increment(FragrepCounter.REPORTS_RECEIVED);
            connection.onReport(report, message.from.address(), now);
        } else {
            tally.increment(FragrepCounter.MALFORMED);
        }
    }

    private void onAnswer(Arrival answer, long now) {
        Connection connection = table.withToken(answer.source, secret);
        int word = (int) answer.secondHeader;
        if (connection == null) {
            tally.increment(FragrepCounter.UNSOLICITED);
        } else if (connection.outbound == null || connection.outbound.path.token != answer.source) {
            connection.onPingAnswered(answer.source, ControlMessage.notice(word), now);
        } else if (sender(answer) != null) {
            connection.onProbeAnswered(word, now);
        }
    }

    private void onRefusal(Arrival refusal, long now) {
        Connection connection = sender(refusal);
        if (connection != null && refusal.length < ControlMessage.REFUSAL_PACKET) {
            tally.increment(FragrepCounter.MALFORMED);
        } else if (connection != null) {
            tally.increment(FragrepCounter.REFUSALS_RECEIVED);
            connection.onRefusal(Notice.of((int) refusal.secondHeader & 0xFF), refusal.wordAt(0), now);
        }
    }

    /**
     * Finds the connection whose flow a reply is about, or counts the reply as unsolicited. It goes by the inner addresses
     * alone, since a host with several outer ones may answer from any.
     */
    private @Nullable Connection sender(Arrival reply) {
        Connection connection = table.withToken(reply.source, secret);
        Path path = connection == null || connection.outbound == null ? null : connection.outbound.path;
        if (path == null || path.token != reply.source || path.peer.source() != reply.destination || !path.answers) {
            tally.increment(FragrepCounter.UNSOLICITED);
            return null;
        }
        return connection;
    }
}
