package io.fragrep.benchmark.race;

import io.fragrep.benchmark.support.ChildJvm;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.locks.LockSupport;

/** What the parent tells the process at one end of the link. */
final class Orders {
    private final BlockingQueue<String> lines = new LinkedBlockingQueue<>();

    private Orders() {}

    static Orders fromParent() {
        Orders orders = new Orders();
        new Thread(orders::take, "orders").start();
        return orders;
    }

    /** The orders end when the parent does, however it ends. */
    private void take() {
        ChildJvm.parent().lines().forEach(lines::add);
        System.exit(0);
    }

    /** Tells the parent how far this end has come, and returns its answer. */
    String report(String state) throws InterruptedException {
        System.out.println(state);
        return lines.take();
    }

    static void sleepUntil(long time) {
        for (long left = time - System.nanoTime(); left > 0; left = time - System.nanoTime()) {
            LockSupport.parkNanos(left);
        }
    }
}
