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
    private long pausedUntil;
    private boolean down;
    /** The last answer of {@link #nextTurn}, which saves asking an idle channel twice in each round. */
    private long due;

    HostNode(Simulation simulation, EmbeddedChannel channel, Router router, InetSocketAddress address) {
        super(simulation, channel, router.checkFree(address));
        port = router.connect(address, this::arrive);
    }

    void pause(long nanos) {
        pausedUntil = Math.max(pausedUntil, simulation.now() + nanos);
    }

    @Override
    void beforeRun() {
        socket().stayFirst();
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
        DatagramPacket datagram = socket().datagramOf(message);
        InetSocketAddress recipient = socket().recipientOf(message);
        if (datagram == null || recipient == null) {
            throw new IllegalStateException("A network carries DatagramPackets that have a recipient, and a connected"
                    + " channel's ByteBufs, but " + port.address() + " wrote a "
                    + message.getClass().getName() + " with none");
        }
        port.send(datagram, recipient, simulation.now());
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
            socket().stayFirst();
            super.takeTurn();
        }
    }

    /** A closed socket's datagrams need a turn too, to be discarded. */
    @Override
    boolean canRead() {
        return !buffer.isEmpty() && (socket().wantsData() || !channel().isActive());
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
            reader.pipeline().fireChannelRead(socket().receive(packet));
        } while (reader.config().isAutoRead() && reader.isActive() && isAwake() && !buffer.isEmpty());
        reader.pipeline().fireChannelReadComplete();
    }

    @Override
    void replace(EmbeddedChannel replacement, InetSocketAddress address) {
        buffer.discardAll();
        pausedUntil = 0;
        down = false;
        super.replace(replacement, address);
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
        if (!down && channel().isActive() && socket().hears(packet)) {
            buffer.add(packet);
        } else {
            packet.discard();
        }
    }
}
