package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.OVERFLOWED;

import java.util.ArrayDeque;
import java.util.Queue;

/** The datagrams that have reached a socket and wait to be read. */
final class ReceiveBuffer {
    private final Queue<Transit> waiting = new ArrayDeque<>();
    private long capacity = Long.MAX_VALUE;
    private long used;

    /** What already waits stays, even if it no longer fits. */
    void resize(int bytes) {
        capacity = bytes;
    }

    void add(Transit packet) {
        if (packet.size > capacity - used) {
            packet.drop(OVERFLOWED);
        } else {
            used += packet.size;
            waiting.add(packet);
        }
    }

    boolean isEmpty() {
        return waiting.isEmpty();
    }

    Transit take() {
        Transit packet = waiting.remove();
        used -= packet.size;
        return packet;
    }

    void discardAll() {
        while (!isEmpty()) {
            take().discard();
        }
    }
}
