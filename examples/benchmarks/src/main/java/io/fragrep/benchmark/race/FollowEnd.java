package io.fragrep.benchmark.race;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.FragrepCodec;
import io.fragrep.benchmark.support.ChildJvm;
import io.netty.channel.ChannelHandlerContext;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;

/** The sender's or the receiver's process for {@link Follow}. It talks to its parent as a {@link RaceEnd} does. */
public final class FollowEnd {
    /** Small enough that a slice holds several at the lowest capacity. */
    static final int SIZE = 16_000;

    private static final long LENGTH = MILLISECONDS.toNanos(Course.MILLIS);

    private final Orders orders = Orders.fromParent();
    private final Payloads payloads = new Payloads(SIZE);

    private FollowEnd() {}

    static ChildJvm start(boolean sends, Racer racer) throws IOException {
        return ChildJvm.startInNewNamespace(FollowEnd.class, sends, racer.name());
    }

    public static void main(String[] arguments) throws Exception {
        ChildJvm.exitOnFailure();
        Transport transport = Racer.valueOf(arguments[1]).transport(SIZE);
        if (Boolean.parseBoolean(arguments[0])) {
            new FollowEnd().send(transport);
        } else {
            new FollowEnd().receive(transport);
        }
    }

    private void send(Transport transport) throws Exception {
        payloads.make(0).release();
        orders.report("running");
        Link.configure(Link.SENDER);
        Outlet out = (Outlet) transport.connect(RaceEnd.ADDRESS);
        long start = Long.parseLong(orders.report("ready"));
        Orders.sleepUntil(start);
        long number = 0;
        while (System.nanoTime() - start < LENGTH) {
            if (out.channel().isWritable()) {
                out.accept(payloads.make(number++));
            } else {
                Thread.sleep(1);
            }
        }
        // Past the codec, whose own close would go on sending the backlog while the link is taken down.
        ChannelHandlerContext codec = out.channel().pipeline().context(FragrepCodec.class);
        if (codec != null) {
            codec.close();
        }
    }

    private void receive(Transport transport) throws Exception {
        Timeline timeline = new Timeline();
        AtomicLong start = new AtomicLong();
        orders.report("running");
        Link.configure(Link.RECEIVER);
        transport.listen(RaceEnd.ADDRESS, message -> {
            if (payloads.numberOf(message) != Payloads.CORRUPT) {
                timeline.add(System.nanoTime() - start.get(), SIZE);
            }
        });
        start.set(Long.parseLong(orders.report("ready")));
        Orders.sleepUntil(start.get() + LENGTH);
        System.out.println(timeline.toLine());
    }
}
