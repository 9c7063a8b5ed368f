package io.fragrep.internal.codec.receive;

import java.util.ArrayDeque;
import java.util.PriorityQueue;
import java.util.function.Consumer;

/**
 * Holds a flow's messages until all before them have come or been given up, but none for longer than a bound. A held
 * message has been acknowledged, so it is never dropped: neither is one that comes after its turn.
 */
final class InOrderQueue {
    private final PriorityQueue<Delivery> byId = new PriorityQueue<>(1, (a, b) -> a.firstId - b.firstId);
    private final ArrayDeque<Delivery> byArrival = new ArrayDeque<>(1);

    /** Everything under this Identification has had its turn. */
    private int next;

    InOrderQueue(int floor) {
        next = floor;
    }

    boolean isLate(Delivery delivery) {
        return delivery.firstId - next < 0;
    }

    void hold(Delivery delivery, long releaseAt) {
        delivery.releaseAt = releaseAt;
        byId.add(delivery);
        byArrival.add(delivery);
    }

    boolean isEmpty() {
        return byArrival.isEmpty();
    }

    /** When the oldest held message has waited long enough. There must be one. */
    long nextRelease() {
        return byArrival.element().releaseAt;
    }

    /** Releases the messages whose turn has come. */
    void release(SettledIds settled, Consumer<Delivery> out) {
        next = settled.firstOpenFrom(next);
        while (!byId.isEmpty() && isLate(byId.element())) {
            releaseFirst(out);
        }
        while (!byArrival.isEmpty() && byArrival.element().released) {
            byArrival.remove();
        }
    }

    /** Stops waiting for whatever the oldest held message is waiting for, and releases it in any case. */
    void skip(SettledIds settled, Consumer<Delivery> out) {
        Delivery oldest = byArrival.element();
        while (!oldest.released) {
            releaseFirst(out);
        }
        next = oldest.firstId;
        release(settled, out);
    }

    private void releaseFirst(Consumer<Delivery> out) {
        Delivery delivery = byId.remove();
        delivery.released = true;
        out.accept(delivery);
    }
}
