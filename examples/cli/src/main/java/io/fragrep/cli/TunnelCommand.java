package io.fragrep.cli;

import io.fragrep.epoll.TunAddress;
import io.fragrep.epoll.TunChannel;
import io.fragrep.filter.SenderFilter;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.jumbo.TcpMssAdapter;
import io.fragrep.pmtu.PtbSoftErrorEmitter;
import io.netty.channel.Channel;
import io.netty.channel.epoll.Epoll;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Joins a TUN device to a UDP socket that has the codec. One message is one IP packet. */
@Command(
        name = "tunnel",
        description =
                "Carries IPv6 and IPv4 between hosts, and repairs loss on the way. Needs Linux and CAP_NET_ADMIN.",
        footer = {
            "",
            "Example, with a server on 192.0.2.1 and a client anywhere:",
            "  fragrep tunnel --listen :7000 --address 10.9.0.1/24 --key-file link.key",
            "  fragrep tunnel --peer 192.0.2.1:7000 --address 10.9.0.2/24 --key-file link.key"
        })
final class TunnelCommand extends LinkCommand {
    /** TCP's window grows by packets, so with large ones it fills a long path sooner. */
    private static final int DEFAULT_MTU = 32_000;

    @Option(
            names = "--listen",
            paramLabel = "[HOST]:PORT",
            description = "This end's UDP address. Without --peer, it is a server for many clients.")
    private @Nullable HostPort listen;

    @Option(
            names = "--peer",
            paramLabel = "HOST:PORT",
            description =
                    "The other end's UDP address. Without --listen, this end is a client. With it, datagrams from any other address are dropped.")
    private @Nullable HostPort peer;

    @Option(
            names = "--address",
            split = ",",
            paramLabel = "CIDR",
            description = "An IPv6 or IPv4 address for the device. It is required, and may be repeated.")
    private List<String> addresses = new ArrayList<>();

    @Option(names = "--device", paramLabel = "NAME", description = "The device's name. Default: fragrep0, or the next.")
    private String device = "fragrep%d";

    @Option(
            names = "--mtu",
            paramLabel = "BYTES",
            description = "The device's MTU, up to 65535. Default: 32000, and less for TCP on a slow path.")
    private @Nullable Integer chosenMtu;

    @Option(
            names = "--queue-target",
            paramLabel = "MS",
            description =
                    "The standing queue above which a flow is slowed down. Default: 30 or more, as the path needs.")
    private @Nullable Integer queueTarget;

    @Option(
            names = "--soft-errors",
            arity = "0..1",
            fallbackValue = "48",
            paramLabel = "N",
            description = "Asks senders for smaller packets when theirs need over N fragments of 1280 bytes (48 if"
                    + " left out). Linux obeys for ten minutes, as after a hard error. Default: off.")
    private @Nullable Integer softErrorFragments;

    @Override
    boolean isServer() {
        return peer == null;
    }

    @Override
    RunningLink start(LinkSetup setup) {
        check(setup);
        int mtu = chosenMtu == null ? DEFAULT_MTU : chosenMtu;
        TunAddress tunAddress = tunAddress(mtu);
        Link.Parts parts = parts(setup);
        List<Prefix> own = addresses.stream()
                .map(cidr -> Prefix.parse(cidr.replaceAll("[\\[\\]]|%[^/]*", "")))
                .toList();
        End end = peer == null ? server(setup, parts, own) : dialer(setup, parts, peer, own);
        if (!Epoll.isAvailable()) {
            throw new CommandFailure("the tunnel needs Linux and Netty's epoll transport", Epoll.unavailabilityCause());
        }

        TunChannel tun = new TunChannel();
        setup.counters.add(tun.counters());
        if (softErrorFragments != null) {
            PtbSoftErrorEmitter emitter = PtbSoftErrorEmitter.builder()
                    .maxFragments(softErrorFragments)
                    .watchReads(true)
                    .build();
            tun.pipeline().addLast(emitter);
            setup.counters.add(emitter.counters());
        }
        Tunnel tunnel = new Tunnel(tun, end.link, end.routes, chosenMtu == null);
        tun.pipeline().addLast(TcpMssAdapter.builder().mtu(mtu).build(), tunnel);
        end.link.carry(tunnel);

        Channel udp = end.link.channel();
        setup.loop.register(tun);
        UdpLoop.bind(udp, end.local, "cannot listen on " + HostPort.format(end.local));
        UdpLoop.bind(tun, tunAddress, "cannot start the tunnel");
        String description = "tunnel " + tun.localAddress() + " is up with " + String.join(" and ", addresses)
                + ", MTU " + mtu + ", from " + HostPort.format((InetSocketAddress) udp.localAddress()) + " to "
                + end.others + ", " + setup.security();
        return new RunningLink(description, List.of(udp, tun), end.link, setup.counters, null);
    }

    /** A link whose channel is yet to be bound. */
    private record End(Link link, InetSocketAddress local, InnerRoutes routes, String others) {}

    private void check(LinkSetup setup) {
        if (queueTarget != null) {
            CommandFailure.requireRange("--queue-target", queueTarget, 1, 1000);
        }
        if (softErrorFragments != null) {
            CommandFailure.requireRange("--soft-errors", softErrorFragments, 1, 128);
        }
        if (listen == null && peer == null) {
            throw CommandFailure.usage("give --listen for a server, --peer for a client, or both for a fixed pair");
        }
        if (!setup.keyed && (listen == null || peer == null)) {
            throw CommandFailure.usage(
                    "a " + (peer == null ? "server" : "client") + " needs a key: run 'fragrep keygen',"
                            + " and give --key-file; only a fixed pair, with both --listen and --peer, may go without");
        }
        if (addresses.isEmpty() || addresses.size() > Greeting.MAX_ADDRESSES) {
            throw CommandFailure.usage("give the device from 1 to 255 addresses, such as --address 10.9.0.1/24");
        }
    }

    private Link.Parts parts(LinkSetup setup) {
        setup.codec.maxMessageSize(65_535).maxQueueDelay(Duration.ofSeconds(2));
        Integer target = queueTarget;
        return setup.parts(
                target == null ? QueueRules::forPath : (roundTrip, lossy) -> QueueRules.forTarget(target * 1_000_000L));
    }

    private End server(LinkSetup setup, Link.Parts parts, List<Prefix> own) {
        InetSocketAddress local = Objects.requireNonNull(listen).local("--listen");
        setup.warnIfOnlyLocal(listen);
        Roster roster = setup.roster(parts);
        setup.open(local, roster);
        InnerRoutes routes = setup.clients == null
                ? new InnerRoutes.Announced(own)
                : new InnerRoutes.Listed(roster, setup.clients::clients);
        return new End(roster, local, routes, "any client");
    }

    private End dialer(LinkSetup setup, Link.Parts parts, HostPort name, List<Prefix> own) {
        InetSocketAddress fixed = listen == null ? null : listen.local("--listen");
        InetSocketAddress remote = name.remote("--peer", fixed);
        if (fixed != null && PeerKey.isSame(remote, fixed)) {
            throw CommandFailure.usage("--peer is the tunnel's own --listen address");
        }
        InetSocketAddress local = fixed != null ? fixed : name.dialledFrom(remote);
        Dialer dialer = new Dialer(
                parts,
                remote,
                () -> fixed != null ? List.of() : name.allRemote("--peer", local),
                own.stream().map(Prefix::host).toList());
        Channel udp = setup.open(local, dialer);
        if (fixed != null) {
            setup.guard(
                    udp,
                    SenderFilter.builder().allow(remote).build(),
                    "--peer names " + HostPort.format(remote)
                            + "; correct it, or for a peer that moves or is behind a NAT, leave it out and give a key");
        }
        return new End(dialer, local, address -> dialer.peer(), HostPort.format(remote));
    }

    private TunAddress tunAddress(int mtu) {
        TunAddress.Builder builder = TunAddress.builder();
        CommandFailure.blame("--device", () -> builder.name(device));
        addresses.forEach(address -> CommandFailure.blame("--address", () -> builder.address(address)));
        return CommandFailure.blame("--mtu", () -> builder.mtu(mtu).build());
    }
}
