package io.fragrep.benchmark.race;

import io.fragrep.benchmark.support.ChildJvm;
import io.netty.buffer.ByteBuf;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.function.Consumer;

/**
 * The sender's or the receiver's process. It says that it runs, is told that it has a device, says that it is ready,
 * and is told when the race starts. On Linux, {@link System#nanoTime} is one clock for all processes.
 */
public final class RaceEnd {
    static final InetSocketAddress ADDRESS = new InetSocketAddress(Link.RECEIVER, 7000);

    private final Orders orders = Orders.fromParent();
    private final Transport transport;
    private final int size;
    private final Schedule schedule;

    private RaceEnd(Racer racer, int size, Schedule schedule) {
        transport = racer.transport(size);
        this.size = size;
        this.schedule = schedule;
    }

    static ChildJvm start(boolean sends, Racer racer, int size, Schedule schedule) throws IOException {
        return ChildJvm.startInNewNamespace(
                RaceEnd.class,
                sends,
                racer.name(),
                size,
                schedule.rate(),
                schedule.warmUpSeconds(),
                schedule.seconds(),
                schedule.graceMillis());
    }

    public static void main(String[] arguments) throws Exception {
        ChildJvm.exitOnFailure();
        Schedule schedule = new Schedule(
                Integer.parseInt(arguments[3]),
                Integer.parseInt(arguments[4]),
                Integer.parseInt(arguments[5]),
                Long.parseLong(arguments[6]));
        RaceEnd end = new RaceEnd(Racer.valueOf(arguments[1]), Integer.parseInt(arguments[2]), schedule);
        if (Boolean.parseBoolean(arguments[0])) {
            end.send();
        } else {
            end.receive();
        }
    }

    private void send() throws Exception {
        Payloads payloads = new Payloads(size);
        payloads.make(0).release();
        orders.report("running");
        Link.configure(Link.SENDER);
        Consumer<ByteBuf> out = transport.connect(ADDRESS);
        long start = Long.parseLong(orders.report("ready"));
        for (int number = 0; number < schedule.messages(); number++) {
            ByteBuf message = payloads.make(number);
            Orders.sleepUntil(start + schedule.due(number));
            out.accept(message);
        }
    }

    private void receive() throws Exception {
        FinishLine finish = new FinishLine(schedule, size);
        orders.report("running");
        Link.configure(Link.RECEIVER);
        transport.listen(ADDRESS, message -> finish.onMessage(message, System.nanoTime()));
        long start = Long.parseLong(orders.report("ready"));
        Orders.sleepUntil(start + schedule.due(schedule.messages()));
        while (!finish.hasAll() && System.nanoTime() - start < schedule.end()) {
            Thread.sleep(20);
        }
        System.out.println(finish.score(start).toLine());
    }
}
