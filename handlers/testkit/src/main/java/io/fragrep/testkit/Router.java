package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DUPLICATED;
import static io.fragrep.testkit.Simulation.NEVER;
import static java.util.Objects.requireNonNull;

import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Takes each datagram through three stages: its sender's outbound link, the pair's path and its receiver's inbound
 * link. The last two exist only once they are impaired, and a stage costs nothing while it is empty.
 */
final class Router implements Simulation.Medium {
    /** Stands for the network's side of an access link, where a pair's path has a port's number. */
    private static final int CORE = -1;

    private final long seed;
    private final List<Port> ports = new ArrayList<>();
    /** Hosts at one link-local address in different zones share an entry. */
    private final Map<InetSocketAddress, List<Port>> byAddress = new HashMap<>();
    /** The stages that hold packets, the earliest first. */
    private final PriorityQueue<Stage> busy = new PriorityQueue<>();

    private long tickets;
    private long now;
    private boolean carrying;

    Router(long seed) {
        this.seed = new SplittableRandom(seed).nextLong();
    }

    /** Returns the address, if a new host may have it. */
    InetSocketAddress checkFree(InetSocketAddress address) {
        checkFree(address, null);
        return address;
    }

    /** Connects a host at a free address. It takes over the packets that arrive for it. */
    Port connect(InetSocketAddress address, Consumer<Transit> host) {
        Port port = new Port(ports.size(), address, host);
        ports.add(port);
        sharing(address).add(port);
        return port;
    }

    @Override
    public long nextDue() {
        Stage first = busy.peek();
        return first == null ? NEVER : first.due;
    }

    /** Stages that are due together pass one packet each in turn, so simultaneous bursts share a bottleneck. */
    @Override
    public void carry(long time) {
        if (carrying) {
            return; // A dropIf script is changing the network.
        }
        carrying = true;
        now = time;
        try {
            while (nextDue() <= now) {
                busy.remove().passOne();
            }
        } finally {
            carrying = false;
        }
    }

    @Override
    public void discardAll() {
        for (Stage stage; (stage = busy.poll()) != null; ) {
            stage.due = NEVER;
            stage.path.discardAll();
        }
    }

    private List<Port> sharing(InetSocketAddress address) {
        return byAddress.computeIfAbsent(address, unused -> new ArrayList<>(1));
    }

    /** Returns null if no host has the address, or if it lacks the zone that would tell several apart. */
    private @Nullable Port find(InetSocketAddress address) {
        Port found = null;
        for (Port port : byAddress.getOrDefault(address, List.of())) {
            if (Places.match(port.address, address)) {
                if (found != null) {
                    return null;
                }
                found = port;
            }
        }
        return found;
    }

    private void checkFree(InetSocketAddress address, @Nullable Port mover) {
        if (Checks.resolved(address).getAddress().isMulticastAddress()) {
            throw new IllegalArgumentException("address: " + address + " (expected: a unicast address)");
        }
        if (sharing(address).stream().anyMatch(port -> port != mover && Places.match(port.address, address))) {
            throw new IllegalArgumentException("address: another host has " + address);
        }
    }

    /** Where one host joins the network. */
    final class Port {
        private final int number;
        private final Consumer<Transit> host;
        private final Stage outbound;
        private final Map<Port, Stage> pathsTo = new HashMap<>();
        private @Nullable Stage inbound;
        private InetSocketAddress address;

        private Port(int number, InetSocketAddress address, Consumer<Transit> host) {
            this.number = number;
            this.address = address;
            this.host = host;
            outbound = new Stage(number, CORE, this::route);
        }

        InetSocketAddress address() {
            return address;
        }

        LinkCounters counters() {
            return outbound.path.counters;
        }

        void rebind(InetSocketAddress next) {
            checkFree(next, this);
            sharing(address).remove(this);
            sharing(next).add(this);
            address = next;
        }

        void impairOutbound(Impairment impairment) {
            outbound.path.impair(impairment);
        }

        void impairPath(Port to, Impairment impairment) {
            pathsTo.computeIfAbsent(to, unused -> new Stage(number, to.number, to::approach))
                    .path
                    .impair(impairment);
        }

        void impairInbound(Impairment impairment) {
            if (inbound == null) {
                inbound = new Stage(CORE, number, this::arrive);
            }
            inbound.path.impair(impairment);
        }

        void send(DatagramPacket datagram, InetSocketAddress recipient, long time) {
            try {
                outbound.path.offer(datagram, recipient, address, ImpairedPath.headersTo(recipient), time);
            } finally {
                outbound.schedule();
            }
        }

        private void route(Transit packet) {
            Port to = find(requireNonNull(packet.recipient));
            if (to != null) {
                cross(packet, to);
            } else if (packet.isMulticast() && ports.size() > 1) {
                multicast(packet);
            } else {
                packet.discard();
            }
        }

        private void multicast(Transit packet) {
            List<Port> others = ports.stream().filter(port -> port != this).toList();
            try {
                for (int i = 0; i < others.size(); i++) {
                    if (i > 0) {
                        packet.count(DUPLICATED);
                    }
                    cross(packet.copy(), others.get(i));
                }
            } finally {
                packet.content.release();
            }
        }

        private void cross(Transit packet, Port to) {
            Stage path = pathsTo.get(to);
            if (path == null) {
                to.approach(packet);
            } else {
                path.enter(packet);
            }
        }

        private void approach(Transit packet) {
            if (inbound == null) {
                arrive(packet);
            } else {
                inbound.enter(packet);
            }
        }

        private void arrive(Transit packet) {
            if (packet.isFor(address)) {
                host.accept(packet);
            } else {
                packet.discard();
            }
        }
    }

    /** An impaired path, what comes after it, and its place among the busy ones. */
    private final class Stage implements Comparable<Stage> {
        final ImpairedPath path;
        private final Consumer<Transit> next;
        /** Never, unless the stage is among the busy ones. */
        long due = NEVER;

        private long ticket;

        /** The random choices depend on the two ends alone, and not on which other stages exist. */
        Stage(int from, int to, Consumer<Transit> next) {
            long ends = ((long) from << 32) | Integer.toUnsignedLong(to);
            path = new ImpairedPath(new SplittableRandom(seed + ends).nextLong());
            this.next = next;
        }

        void enter(Transit packet) {
            path.forward(packet, now);
            schedule();
        }

        /** Call this on the stage that was just taken from the busy ones. */
        void passOne() {
            Transit packet = requireNonNull(path.poll(now));
            due = NEVER;
            schedule();
            next.accept(packet);
        }

        void schedule() {
            long first = path.nextDue();
            if (first == due) {
                return;
            }
            if (due != NEVER) {
                busy.remove(this); // Only reordering changes which packet is first.
            }
            due = first;
            ticket = tickets++;
            busy.add(this);
        }

        @Override
        public int compareTo(Stage other) {
            return due != other.due ? Long.compare(due, other.due) : Long.compare(ticket, other.ticket);
        }
    }
}
