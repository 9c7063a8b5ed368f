package io.fragrep.testkit;

import static java.util.Objects.requireNonNull;

import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import java.util.function.BooleanSupplier;

/**
 * Joins any number of {@code EmbeddedChannel}s through a bad network, in virtual time. The clock jumps from one packet
 * or channel timer to the next, so a test never sleeps, and the same seed and calls give the same run.
 *
 * <pre>{@code
 * try (VirtualNetwork network = new VirtualNetwork(7)) {
 *     Host server = network.add(new EmbeddedChannel(new MyProtocol()), new InetSocketAddress("192.0.2.1", 7000));
 *     server.impairInbound(Impairment.builder().rate(10_000_000).build()); // shared by all the clients
 *     for (int i = 0; i < 20; i++) {
 *         Host client = network.add(new EmbeddedChannel(new MyProtocol()), new InetSocketAddress("192.0.2.2", 1 + i));
 *         client.impairOutbound(Impairment.builder().loss(0.05).build());
 *         client.channel().writeAndFlush(new DatagramPacket(payload(), server.address()));
 *     }
 *     network.runUntilIdle(Duration.ofSeconds(10));
 *     ...
 * }
 * }</pre>
 *
 * <p>A datagram crosses three stages, each perfect until it is impaired, and then waits to be read:
 *
 * <pre>
 * sender's outbound link -&gt; the pair's path -&gt; receiver's inbound link -&gt; receive buffer -&gt; pipeline
 * </pre>
 *
 * <p>Each stage makes its own random choices, from the network's seed and its impairment's. A change to a stage applies
 * to the packets that enter it from then on.
 *
 * <p>Channels write {@code DatagramPacket}s, and GSO batches are split. One for a multicast group reaches every other
 * host, and one for an address that no host has is {@link LinkCounter#UNDELIVERABLE}. What a channel flushes before it
 * closes is still sent. Hosts at {@code fe80::2%1} and {@code fe80::2%2} are two hosts, and all others see those zones.
 *
 * <p>A channel acts as a socket that is bound to its host's address, which {@code localAddress()} gives. After {@code
 * connect} it has a {@code remoteAddress()}, sends a bare {@code ByteBuf} there, and hears nobody else, until {@code
 * disconnect}. Connect it after adding it. See {@link VirtualLink} for the limits.
 *
 * <p>With {@code autoRead} on, a host reads all that waits, then fires one {@code channelReadComplete}, then runs the
 * timers of that instant. With it off, each {@code read()} that reaches the transport brings one datagram and a
 * {@code channelReadComplete}. To see those calls, {@link #add} puts a handler first in the pipeline. It misses any
 * that were made earlier, and those that a handler added in front of it makes before the network next runs.
 *
 * <p>The network freezes the channels' clocks and is the only one to advance them. A timer set before that has seen a
 * little real time pass: for exact replays, add a handler that starts one after adding the host. An exception that a
 * pipeline leaves unhandled is thrown from the run. Use a network from one thread.
 */
public final class VirtualNetwork implements AutoCloseable {
    private final long seed;
    private final Router router;
    private final Simulation simulation;
    private final List<Host> hosts = new ArrayList<>();

    /** A perfect network with no hosts. */
    public VirtualNetwork(long seed) {
        this.seed = seed;
        router = new Router(seed);
        simulation = new Simulation("network", this::toString, router);
    }

    /**
     * Puts a channel on the network, at any time.
     *
     * @throws IllegalArgumentException if the address is unresolved or multicast, or a host has it or the channel
     */
    public Host add(EmbeddedChannel channel, InetSocketAddress address) {
        simulation.checkNew("channel", channel);
        settle();
        Host host = new Host(new HostNode(simulation, channel, router, address));
        simulation.add(host.node);
        hosts.add(host);
        return host;
    }

    /** Impairs the path from one host to another, in that direction alone. It stays theirs if either one moves. */
    public VirtualNetwork impair(Host from, Host to, Impairment impairment) {
        requireNonNull(impairment, "impairment");
        settle();
        portOf("from", from).impairPath(portOf("to", to), impairment);
        return this;
    }

    /** The virtual time since the network was made. */
    public Duration elapsed() {
        return Duration.ofNanos(simulation.now());
    }

    /** Runs for exactly this long, including what is due at the last instant. */
    public void runFor(Duration time) {
        simulation.runFor(time);
    }

    /**
     * Runs until the condition holds or the limit has passed. The condition is asked at the start and after each round
     * of arrivals and timers, and the clock stays at the instant when it first held.
     *
     * @return whether the condition held in time
     */
    public boolean runUntil(BooleanSupplier condition, Duration limit) {
        return simulation.runUntil(condition, limit);
    }

    /**
     * Runs until no packet is in flight and no host has a timer or is paused. Datagrams may still wait for a host that
     * does not read.
     *
     * @throws AssertionError if the network is still busy when the limit has passed
     */
    public void runUntilIdle(Duration limit) {
        simulation.runUntilIdle(limit);
    }

    /** Closes every channel at once, and releases the packets in flight and the messages that nobody has read. */
    @Override
    public void close() {
        simulation.close();
    }

    @Override
    public String toString() {
        StringJoiner text =
                new StringJoiner("; ", "VirtualNetwork(", ")").add("seed=" + seed + ", elapsed=" + elapsed());
        if (router.nextDue() != Simulation.NEVER) {
            text.add("packets in flight");
        }
        hosts.forEach(host -> text.add(host.toString()));
        return text.toString();
    }

    /** Takes what has been flushed as far as it gets by now, so that the change which follows comes after it. */
    private void settle() {
        if (!simulation.isClosed()) {
            simulation.collect();
            router.carry(simulation.now());
        }
    }

    private Router.Port portOf(String argument, Host host) {
        if (requireNonNull(host, argument).node.simulation != simulation) {
            throw new IllegalArgumentException(argument + ": the host is on another network");
        }
        return host.node.port;
    }

    /** A channel on the network, with its address, its receive buffer and its access link. */
    public final class Host {
        private final HostNode node;

        private Host(HostNode node) {
            this.node = node;
        }

        public EmbeddedChannel channel() {
            return node.channel();
        }

        /** Where other hosts must send datagrams to reach this one. */
        public InetSocketAddress address() {
            return node.port.address();
        }

        /**
         * What became of the packets that this host sent, at any stage. A packet counts as delivered when it is read,
         * and a multicast packet as duplicated for each receiver after the first.
         */
        public LinkCounters counters() {
            return node.port.counters();
        }

        /** Impairs the link that carries all that this host sends. */
        public Host impairOutbound(Impairment impairment) {
            requireNonNull(impairment, "impairment");
            settle();
            node.port.impairOutbound(impairment);
            return this;
        }

        /** Impairs the link that carries all that this host receives. A rate there is shared by all its senders. */
        public Host impairInbound(Impairment impairment) {
            requireNonNull(impairment, "impairment");
            settle();
            node.port.impairInbound(impairment);
            return this;
        }

        /**
         * Limits the datagrams that wait to be read to this many bytes of whole IP packets; by default there is no
         * limit. One that does not fit is {@link LinkCounter#OVERFLOWED} in its sender's counters. Datagrams that
         * arrive at one instant must all fit before the first is read.
         */
        public Host receiveBuffer(int bytes) {
            if (bytes <= 0) {
                throw new IllegalArgumentException("receiveBuffer: " + bytes + " (expected: bytes, above zero)");
            }
            settle();
            node.buffer.resize(bytes);
            return this;
        }

        /**
         * Moves this host to a free address, as a NAT does. Datagrams that arrive for the old one are undeliverable.
         * The channel keeps its {@code localAddress()}, and a peer that is connected to the old one no longer hears it.
         */
        public Host rebind(InetSocketAddress address) {
            settle();
            node.port.rebind(address);
            return this;
        }

        /**
         * Stops the process for this long from now: it reads nothing, runs no timer and sends nothing more. Then its
         * clock jumps, and it reads what has waited before it runs the late timers. A handler may pause its own host,
         * to stand for slow work: the host takes no more datagrams, and finishes the tasks of that instant.
         */
        public Host pause(Duration time) {
            long nanos = Checks.nanos("time", time);
            settle();
            node.pause(nanos);
            return this;
        }

        /**
         * Makes the host vanish without a word, until {@link #replace}. Its channel is closed at once, and nothing that
         * it writes while closing is sent. Datagrams that wait for it or arrive meanwhile are undeliverable.
         */
        public Host crash() {
            settle();
            node.shutDown();
            return this;
        }

        /**
         * Restarts the host with a new channel, after a {@link #crash} of the old one if that has not happened yet.
         * Packets in flight reach the new one. The address, impairments, buffer size and counters stay; a pause ends.
         */
        public Host replace(EmbeddedChannel replacement) {
            simulation.checkNew("replacement", replacement);
            settle();
            node.replace(replacement, address());
            return this;
        }

        @Override
        public String toString() {
            return node.toString();
        }
    }
}
