package io.fragrep.cli;

import static io.fragrep.cli.CommandFailure.requireRange;
import static io.fragrep.cli.HostPort.format;

import io.fragrep.filter.SenderFilter;
import io.fragrep.internal.codec.common.PeerKey;
import io.netty.channel.Channel;
import io.netty.util.NetUtil;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/**
 * Carries a UDP service across a bad link. The clients talk to a {@link NearRelay}, and a {@link FarRelay} talks to the
 * service. Between the two, a message is the 8 bytes of a session's id and then one datagram.
 */
@Command(
        name = "relay",
        description = "Carries a UDP service across a lossy link, for many clients. Needs no privileges.",
        footer = {
            "",
            "Example, for a DNS server on 192.0.2.2:",
            "  there:      fragrep relay --listen :7000 --to 127.0.0.1:53 --key-file link.key",
            "  elsewhere:  fragrep relay --listen 5300 --peer 192.0.2.2:7000 --key-file link.key",
            "              dig @127.0.0.1 -p 5300 example.net"
        })
final class RelayCommand extends LinkCommand {
    @Option(
            names = "--listen",
            paramLabel = "[HOST:]PORT",
            description =
                    "Where clients, or near ends, send. It is required. A port alone is on 127.0.0.1, and :PORT on all addresses.")
    private @Nullable HostPort listen;

    @Option(names = "--peer", paramLabel = "HOST:PORT", description = "Makes this the near end, and names the far end.")
    private @Nullable HostPort peer;

    @Option(names = "--to", paramLabel = "HOST:PORT", description = "Makes this the far end, and names the service.")
    private @Nullable HostPort to;

    @Option(
            names = "--allow",
            split = ",",
            paramLabel = "CIDR",
            description = "A prefix, address or host name that may send to --listen. May be repeated. A far end"
                    + " needs it or a key; without it, the near end serves all.")
    private List<String> allow = new ArrayList<>();

    @Option(names = "--idle", paramLabel = "SECONDS", description = "Ends a session that is this quiet. Default: 180.")
    private double idle = 180;

    @Option(
            names = "--max-sessions",
            paramLabel = "N",
            description = "Past this, a new session ends the one that has been quiet for longest. Default: 1024.")
    private int maxSessions = 1024;

    @Option(
            names = "--max-queue-delay",
            paramLabel = "MS",
            description = "Gives up a datagram that has waited this long for the link. Default: 200.")
    private int maxQueueDelay = 200;

    @Override
    boolean isServer() {
        return peer == null;
    }

    @Override
    RunningLink start(LinkSetup setup) {
        requireRange("--idle", idle, 0.1, 86_400);
        requireRange("--max-sessions", maxSessions, 1, 1_000_000);
        requireRange("--max-queue-delay", maxQueueDelay, 1, 60_000);
        if (listen == null) {
            throw CommandFailure.usage("give --listen, with the port that clients or near ends send to");
        }
        Duration maxWait = Duration.ofMillis(maxQueueDelay);
        setup.codec.maxMessageSize(RelaySessions.ID_LENGTH + 65_535).maxQueueDelay(maxWait);
        Link.Parts parts = setup.parts((roundTrip, lossy) -> QueueRules.withoutSignals(maxWait.toNanos()));

        if (peer != null && to == null) {
            return startNear(setup, parts, listen, peer);
        }
        if (to != null && peer == null) {
            return startFar(setup, parts, listen, to.remote("--to", null));
        }
        throw CommandFailure.usage("give either --peer, for the near end, or --to, for the far end");
    }

    private RunningLink startNear(LinkSetup setup, Link.Parts parts, HostPort own, HostPort name) {
        InetSocketAddress far = name.remote("--peer", null);
        InetSocketAddress local = localAddress(own, "--peer", far);
        InetSocketAddress from = name.dialledFrom(far);
        Dialer link = new Dialer(parts, far, () -> setup.keyed ? name.allRemote("--peer", from) : List.of(), List.of());
        Channel udp = setup.open(from, link);
        if (!setup.keyed) {
            setup.guard(
                    udp,
                    SenderFilter.builder().allow(far).build(),
                    "--peer names " + format(far)
                            + "; let the far end listen on that address, or give both ends a key");
        }
        Channel clients = setup.loop.newPlainChannel(local);
        guard(setup, clients);
        NearRelay relay = new NearRelay(clients, link, maxSessions, idleTime());
        clients.pipeline().addLast(relay);
        link.carry(relay);

        setup.loop.register(clients);
        UdpLoop.bind(udp, from, "cannot open a socket toward " + format(far));
        UdpLoop.bind(clients, local, "cannot listen on " + format(local));
        String description = "relay is up on " + format((InetSocketAddress) clients.localAddress())
                + ", as the near end of " + format(far) + ", " + setup.security();
        return new RunningLink(description, List.of(udp, clients), link, setup.counters, relay.sessions());
    }

    private RunningLink startFar(LinkSetup setup, Link.Parts parts, HostPort own, InetSocketAddress service) {
        if (allow.isEmpty() && !setup.keyed) {
            throw CommandFailure.usage(
                    "the far end needs --allow, with the addresses of its near ends, or a --key-file");
        }
        InetSocketAddress local = localAddress(own, "--to", service);
        Roster link = setup.roster(parts);
        Channel udp = setup.open(local, link);
        guard(setup, udp);
        FarRelay relay = new FarRelay(setup.loop, link, service, maxSessions, idleTime());
        link.carry(relay);

        UdpLoop.bind(udp, local, "cannot listen on " + format(local));
        if (allow.isEmpty() || !allow.stream().allMatch(entry -> entry.matches("127\\..*|localhost"))) {
            setup.warnIfOnlyLocal(own);
        }
        String description = "relay is up on " + format((InetSocketAddress) udp.localAddress())
                + ", as the far end for " + format(service)
                + (allow.isEmpty() ? "" : ", allowing " + String.join(" and ", allow)) + ", " + setup.security();
        return new RunningLink(description, List.of(udp), link, setup.counters, relay.sessions());
    }

    private void guard(LinkSetup setup, Channel channel) {
        if (!allow.isEmpty()) {
            setup.guard(channel, filter(allow), "add its address to --allow, which has " + String.join(" and ", allow));
        }
    }

    private static InetSocketAddress localAddress(HostPort own, String flag, InetSocketAddress next) {
        InetSocketAddress local = own.local("--listen");
        boolean covered =
                local.getAddress().isAnyLocalAddress() && next.getAddress().isLoopbackAddress();
        if (PeerKey.isSame(local, next) || (covered && local.getPort() == next.getPort())) {
            throw CommandFailure.usage(flag + " is the relay's own --listen address");
        }
        return local;
    }

    private Duration idleTime() {
        return Duration.ofMillis((long) (idle * 1000));
    }

    private static SenderFilter filter(List<String> entries) {
        SenderFilter.Builder filter = SenderFilter.builder();
        for (String entry : entries) {
            if (entry.matches("[\\w.-]+") && !NetUtil.isValidIpV4Address(entry)) {
                HostPort.lookUp("--allow", entry).forEach(address -> filter.allow(new InetSocketAddress(address, 0)));
                continue;
            }
            CommandFailure.blame("--allow", () -> filter.allow(entry));
        }
        return filter.build();
    }
}
