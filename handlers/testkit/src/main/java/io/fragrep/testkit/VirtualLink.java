package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.Simulation.NEVER;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.function.BooleanSupplier;

/**
 * Joins two {@code EmbeddedChannel}s through a bad network, in virtual time. The clock jumps from one packet arrival or
 * channel timer to the next, so a test never sleeps and a run can be replayed.
 *
 * <pre>{@code
 * EmbeddedChannel client = new EmbeddedChannel(new MyProtocol());
 * EmbeddedChannel server = new EmbeddedChannel(new MyProtocol());
 * try (VirtualLink link = new VirtualLink(client, server)) {
 *     link.impair(Impairment.builder().loss(0.05).delay(Duration.ofMillis(20)).seed(7).build());
 *     client.writeAndFlush(new DatagramPacket(payload, link.b().address()));
 *     link.runUntilIdle(Duration.ofSeconds(10));
 *     DatagramPacket received = server.readInbound();
 *     ...
 *     received.release();
 * }
 * }</pre>
 *
 * <p>A {@code DatagramPacket} arrives with the sending end's address as its sender, provided that its recipient is the
 * other end's address or a multicast group. GSO batches are split. An unconnected channel's {@code ByteBuf} is a whole
 * IP packet and always goes to the other end. Packets that arrive at one instant are followed by one {@code
 * channelReadComplete}, and then by the timers of that instant. Packets are read whatever {@code autoRead} says.
 *
 * <p>A channel acts as a socket that is bound to its end's address, which {@code localAddress()} gives. After {@code
 * connect} it has a {@code remoteAddress()}, sends a bare {@code ByteBuf} there as a datagram, and hears nobody else,
 * until {@code disconnect}. The link puts a handler first in the pipeline to see those calls, so connect after making
 * the link. {@code bind} changes nothing, and an unconnected channel's {@code remoteAddress()} is Netty's placeholder
 * and not null. The addresses are private fields of Netty's: with Netty 4.2 on the module path, open {@code
 * io.netty.channel} and {@code io.netty.channel.embedded} to this module.
 *
 * <p>The link freezes the channels' clocks and is the only one to advance them. A timer set before that has seen a
 * little real time pass: for exact replays, add a handler that starts one after making the link. An exception that a
 * pipeline leaves unhandled is thrown from the run. Use a link from one thread.
 *
 * @see VirtualNetwork
 */
public final class VirtualLink implements AutoCloseable {
    private final Simulation simulation = new Simulation("link", this::toString, new BothPaths());
    private final End a;
    private final End b;

    /** Joins the channels by a perfect network, at {@code [2001:db8::a]:7000} and {@code [2001:db8::b]:7000}. */
    public VirtualLink(EmbeddedChannel a, EmbeddedChannel b) {
        if (requireNonNull(a, "a") == requireNonNull(b, "b")) {
            throw new IllegalArgumentException("a link needs two different channels");
        }
        this.a = new End(a, new InetSocketAddress("2001:db8::a", 7000), 0);
        this.b = new End(b, new InetSocketAddress("2001:db8::b", 7000), 1);
        simulation.add(this.a.node);
        simulation.add(this.b.node);
    }

    /** The end of the first channel. */
    public End a() {
        return a;
    }

    /** The end of the second channel. */
    public End b() {
        return b;
    }

    /** Impairs both directions. Each makes its own random choices from the seed. */
    public VirtualLink impair(Impairment impairment) {
        a.impair(impairment);
        b.impair(impairment);
        return this;
    }

    /** The virtual time since the link was made. */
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
     * Runs until no packet is in flight and neither channel has a timer.
     *
     * @throws AssertionError if the link is still busy when the limit has passed
     */
    public void runUntilIdle(Duration limit) {
        simulation.runUntilIdle(limit);
    }

    /** Closes both channels, and releases the packets in flight and the messages that nobody has read. */
    @Override
    public void close() {
        simulation.close();
    }

    @Override
    public String toString() {
        return "VirtualLink(elapsed=" + elapsed() + "; a " + a + "; b " + b + ")";
    }

    /** Each end takes its packets straight from the other's path. */
    private final class BothPaths implements Simulation.Medium {
        @Override
        public long nextDue() {
            return Math.min(a.path.nextDue(), b.path.nextDue());
        }

        @Override
        public void discardAll() {
            a.path.discardAll();
            b.path.discardAll();
        }
    }

    /** One end of a link: a channel, its address, and the direction in which it sends. */
    public final class End {
        private final ImpairedPath path;
        private final Node node;
        private InetSocketAddress address;

        private End(EmbeddedChannel channel, InetSocketAddress address, int stream) {
            this.address = address;
            path = new ImpairedPath(stream);
            node = new EndNode(channel, address);
        }

        public EmbeddedChannel channel() {
            return node.channel();
        }

        /** Where the other end must send datagrams to reach this one. */
        public InetSocketAddress address() {
            return address;
        }

        /** What became of the packets that this end sent. */
        public LinkCounters counters() {
            return path.counters;
        }

        /** How long a packet that this end sent now would wait in the queue of a rate limit. */
        public Duration queueDelay() {
            node.collect();
            return Duration.ofNanos(path.backlog(simulation.now()));
        }

        /** Impairs what this end sends from now on. Packets in flight keep their fate and their time of arrival. */
        public End impair(Impairment impairment) {
            requireNonNull(impairment, "impairment");
            node.collect();
            path.impair(impairment);
            return this;
        }

        /**
         * Moves this end to another address, as a NAT does. Datagrams that arrive for the old one are undeliverable.
         * The channel keeps its {@code localAddress()}, and a peer that is connected to the old one no longer hears it.
         */
        public End rebind(InetSocketAddress address) {
            Checks.resolved(address);
            node.collect();
            this.address = address;
            return this;
        }

        /**
         * Puts a new channel at this address, as a restart does; packets in flight reach the new one. The old channel
         * is closed, and what it sends while closing is released with the messages that nobody has read.
         */
        public End replace(EmbeddedChannel replacement) {
            simulation.checkNew("replacement", replacement);
            node.collect();
            node.replace(replacement, address);
            return this;
        }

        @Override
        public String toString() {
            return "sent " + path.counters + (path.nextDue() == NEVER ? "" : ", has packets in flight")
                    + (node.nextTurn() == NEVER ? "" : ", has a timer");
        }

        private End peer() {
            return this == a ? b : a;
        }

        private final class EndNode extends Node {
            EndNode(EmbeddedChannel channel, InetSocketAddress address) {
                super(VirtualLink.this.simulation, channel, address);
            }

            @Override
            void send(Object message) {
                long now = simulation.now();
                DatagramPacket datagram = socket().datagramOf(message);
                if (datagram != null) {
                    InetSocketAddress recipient = requireNonNullElse(socket().recipientOf(message), peer().address);
                    path.offer(datagram, recipient, address, ImpairedPath.headersTo(recipient), now);
                } else if (message instanceof ByteBuf packet) {
                    path.offer(packet, 0, now);
                } else {
                    throw new IllegalStateException(
                            "A link carries DatagramPackets and ByteBufs, but a channel wrote a "
                                    + message.getClass().getName());
                }
            }

            @Override
            boolean canRead() {
                return peer().path.nextDue() <= simulation.now();
            }

            @Override
            void read() {
                ImpairedPath inbound = peer().path;
                EmbeddedChannel reader = this.channel();
                boolean read = false;
                for (Transit packet; reader == this.channel() && (packet = inbound.poll(simulation.now())) != null; ) {
                    if (reader.isActive() && packet.isFor(address) && socket().hears(packet)) {
                        packet.count(DELIVERED);
                        reader.pipeline().fireChannelRead(socket().receive(packet));
                        read = true;
                    } else {
                        packet.discard();
                    }
                }
                if (read) {
                    reader.pipeline().fireChannelReadComplete();
                }
            }
        }
    }
}
