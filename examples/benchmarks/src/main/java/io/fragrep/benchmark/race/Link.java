package io.fragrep.benchmark.race;

import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Sockets;
import io.fragrep.epoll.TunAddress;
import io.fragrep.epoll.TunChannel;
import io.fragrep.testkit.BadNetwork;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.LinkCounter;
import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.TimeUnit;

/**
 * Joins two namespaces by a TUN device in each. The devices have no offloads, so the kernel cuts GSO batches and TCP
 * segments up first, and each packet of at most 1500 bytes meets a fate of its own.
 */
final class Link implements AutoCloseable {
    static final String DEVICE = "race0";
    static final String SENDER = "fd00:ace::1";
    static final String RECEIVER = "fd00:ace::2";

    /** Deep enough that the link loses only what it means to. */
    private static final int DEVICE_QUEUE = 20_000;

    private final EventLoopGroup loop = Sockets.loop();
    private final BadNetwork forward;
    private final BadNetwork backward;
    private volatile long forwardOrigin;

    Link(Impairment forward, Impairment backward) {
        this.forward = new BadNetwork(forward);
        this.backward = new BadNetwork(backward);
    }

    /** In a racer: brings up the device that {@link #join} gave it. */
    static void configure(String address) throws IOException, InterruptedException {
        ChildJvm.execute("ip link set " + DEVICE + " up");
        ChildJvm.execute("ip address add " + address + "/64 dev " + DEVICE + " nodad");
    }

    /** Gives each end its device, and returns when both are ready. */
    void join(ChildJvm sender, ChildJvm receiver) throws IOException, InterruptedException {
        // A child that speaks is in its namespace.
        receiver.hear();
        sender.hear();
        Channel atSender = plugInto(sender, backward);
        Channel atReceiver = plugInto(receiver, forward);
        atSender.pipeline().addLast(new Forwarder(atReceiver));
        atReceiver.pipeline().addLast(new Forwarder(atSender));
        for (ChildJvm end : List.of(receiver, sender)) {
            end.tell("joined");
            end.hear();
        }
    }

    /** The {@link System#nanoTime} that is time 0 for a capacity trace towards the receiver. */
    long forwardOrigin() {
        return forwardOrigin;
    }

    void impairForward(Impairment impairment) {
        forward.impair(impairment);
    }

    long bytesFromSender() {
        return forward.counters().bytes(LinkCounter.OFFERED);
    }

    @Override
    public void close() {
        loop.shutdownGracefully(0, 0, TimeUnit.SECONDS).syncUninterruptibly();
    }

    /** A TUN descriptor keeps working when its device moves to another namespace. */
    private Channel plugInto(ChildJvm host, BadNetwork towardsHost) throws IOException, InterruptedException {
        Channel tun = new Bootstrap()
                .group(loop)
                .channel(TunChannel.class)
                .handler(Sockets.pipeline(pipeline -> {
                    pipeline.addLast(towardsHost);
                    if (towardsHost.equals(forward)) {
                        forwardOrigin = System.nanoTime();
                    }
                }))
                .bind(TunAddress.builder()
                        .name(DEVICE)
                        .mtu(1500)
                        .queueLength(DEVICE_QUEUE)
                        .build())
                .sync()
                .channel();
        ChildJvm.execute("ip link set " + DEVICE + " netns " + host.pid());
        return tun;
    }

    private static final class Forwarder extends ChannelInboundHandlerAdapter {
        private final Channel other;

        Forwarder(Channel other) {
            this.other = other;
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object packet) {
            // A packet's delay starts at its flush.
            other.writeAndFlush(packet);
        }
    }
}
