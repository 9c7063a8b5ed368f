package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.Simulation.NEVER;

import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;

/** A process with one datagram socket. It reads as a real channel does, and may stand still or die. */
final class HostNode extends Node {
    final Router.Port port;
    final ReceiveBuffer buffer = new ReceiveBuffer();
    private ReadRequest request;
    private long pausedUntil;
    private boolean down;
    /** The last answer of {@link #nextTurn}, which saves asking an idle channel twice in each round. */
    private long due;

    HostNode(Simulation simulation, EmbeddedChannel channel, Router router, InetSocketAddress address) {
        super(simulation, channel);
        port = router.connect(address, this::arrive);
        request = new ReadRequest(channel);
    }

    void pause(long nanos) {
        pausedUntil = Math.max(pausedUntil, simulation.now() + nanos);
    }

    @Override
    void beforeRun() {
        request.stayFirst();
        super.beforeRun();
    }

    @Override
    void collect() {
        if (isAwake()) {
            super.collect();
        }
    }

    @Override
    void send(Object message) {
        if (!(message instanceof DatagramPacket datagram) || datagram.recipient() == null) {
            throw new IllegalStateException("A network carries DatagramPackets that have a recipient, but "
                    + port.address() + " wrote a " + message.getClass().getName() + " with none");
        }
        port.send(datagram, simulation.now());
    }

    @Override
    long nextTurn() {
        if (isAwake()) {
            due = canRead() ? simulation.now() : super.nextTurn();
        } else {
            due = down ? NEVER : pausedUntil;
        }
        return due;
    }

    /** A paused channel's clock jumps when the pause ends. No timer falls due before that, whoever uses the channel. */
    @Override
    void catchUp() {
        if (isAwake()) {
            super.catchUp();
        }
    }

    @Override
    void takeTurn() {
        if (isAwake() && (due <= simulation.now() || canRead())) {
            request.stayFirst();
            super.takeTurn();
        }
    }

    /** A closed socket's datagrams need a turn too, to be discarded. */
    @Override
    boolean canRead() {
        return !buffer.isEmpty() && (request.wantsData() || !channel().isActive());
    }

    @Override
    void read() {
        EmbeddedChannel reader = channel();
        if (!reader.isActive()) {
            buffer.discardAll();
        }
        if (!canRead()) {
            return;
        }
        do {
            Transit packet = buffer.take();
            packet.count(DELIVERED);
            request.satisfy();
            reader.pipeline().fireChannelRead(packet.message());
        } while (reader.config().isAutoRead() && reader.isActive() && isAwake() && !buffer.isEmpty());
        reader.pipeline().fireChannelReadComplete();
    }

    @Override
    void replace(EmbeddedChannel replacement) {
        buffer.discardAll();
        request = new ReadRequest(replacement);
        pausedUntil = 0;
        down = false;
        super.replace(replacement);
    }

    @Override
    void shutDown() {
        down = true;
        buffer.discardAll();
        super.shutDown();
    }

    @Override
    public String toString() {
        String state =
                down ? ", is down" : !isAwake() ? ", is paused" : super.nextTurn() == NEVER ? "" : ", has a timer";
        return port.address() + " sent " + port.counters() + (buffer.isEmpty() ? "" : ", has unread datagrams") + state;
    }

    private boolean isAwake() {
        return !down && simulation.now() >= pausedUntil;
    }

    private void arrive(Transit packet) {
        if (!down && channel().isActive()) {
            buffer.add(packet);
        } else {
            packet.discard();
        }
    }
}
