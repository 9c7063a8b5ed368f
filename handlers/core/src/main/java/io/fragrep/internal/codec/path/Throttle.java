package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.wire.Credit;
import io.fragrep.rate.RateController;
import java.util.function.Supplier;

/**
 * How much a path may send at this moment. It sets the bytes in flight against the rate controller's window and pace,
 * and against the socket buffer that the receiver says it has.
 */
final class Throttle {

    /** However quick its application, a receiver may be away from its socket for this long. */
    private static final long MIN_AWAY = MILLISECONDS.toNanos(1);

    /** A shorter wait for data is only the time between two writes. */
    private static final long MIN_IDLE = MICROSECONDS.toNanos(250);

    private static final int MIN_BUFFER = 4096;

    /** A burst of writes, a radio or a pause of either host may hold data up for so long, on a path that has room. */
    private static final long MIN_FULL = MILLISECONDS.toNanos(100);

    /** A shorter queue may be the noise of hosts and their timers. */
    private static final long MIN_QUEUE = MILLISECONDS.toNanos(5);

    final Feedback feedback;
    final Pacer pacer;
    RateController rate;
    boolean paced;
    boolean backlogged;

    private final Supplier<? extends RateController> controllers;
    private final RoundTrip roundTrip;
    private long receiverBuffer = Credit.NO_LIMIT;

    // What is left of the turn.
    private long window;
    private long buffer;

    private long backloggedSince;
    private boolean queued;
    private long queuedSince;
    private boolean dry;
    private long drySince;
    private long backedUpAt;
    private boolean wasBackedUp;

    Throttle(Supplier<? extends RateController> controllers, RoundTrip roundTrip, long now) {
        this.controllers = controllers;
        this.roundTrip = roundTrip;
        feedback = new Feedback(roundTrip);
        pacer = new Pacer(now);
        rate = controllers.get();
    }

    boolean isFull(long now) {
        long lasting = Math.max(MIN_FULL, roundTrip.smoothed());
        return (backlogged && now - backloggedSince >= lasting) || (queued && now - queuedSince >= lasting);
    }

    long allowance() {
        return Math.min(Math.min(window, buffer - buffer / 4), pacer.tokens());
    }

    void spend(int bytes) {
        window -= bytes;
        buffer -= Credit.cost(bytes);
        pacer.spend(bytes);
    }

    boolean endTurn(boolean hasData, long now) {
        boolean blocked = hasData && allowance() <= 0;
        paced = blocked && pacer.tokens() < Math.min(window, buffer);
        feedback.wasDelayed |= blocked;
        noteIdle(now);
        drySince = dry ? drySince : now;
        dry = !hasData;
        if (blocked && !backlogged) {
            backloggedSince = now;
        }
        backlogged = blocked || (backlogged && hasData);
        return hasData && !blocked;
    }

    /** The application has been told to wait. It has not run out of data, even if it is slow to write again. */
    void onBackedUp(long now) {
        wasBackedUp = true;
        backedUpAt = now;
    }

    void onCredit(Credit credit) {
        receiverBuffer = Math.max(MIN_BUFFER, credit.buffer());
        roundTrip.setPeerAway(MICROSECONDS.toNanos(credit.awayMicros()));
    }

    /**
     * Starts a turn that may bring the bytes in flight up to a limit.
     *
     * <p>The receiver's socket must hold what arrives while it is away. On a short path that is all that is in flight.
     * On a long one it is enough to send no more than one bufferful in each such absence.
     */
    void startTurn(long limit, InFlight inFlight, int datagramSize, long now) {
        // The last datagram may overdraw the window, by half at the most.
        window = limit - (inFlight.bytes() == 0 ? 0 : inFlight.bytes() + datagramSize / 2);
        buffer = Long.MAX_VALUE;
        long bytesPerSecond = rate.bytesPerSecond();
        long burst = rate.burstBytes();
        if (receiverBuffer != Credit.NO_LIMIT) {
            double away = (double) Math.max(MIN_AWAY, roundTrip.peerAway());
            double absences = Math.max(1, roundTrip.least() / away);
            buffer = (long) (receiverBuffer * absences)
                    - inFlight.bytes()
                    - (long) Credit.SOCKET_OVERHEAD * inFlight.datagrams;
            if (absences > 1) {
                bytesPerSecond = Math.min(bytesPerSecond, (long) (receiverBuffer * 1e9 / away));
                burst = Math.min(burst, receiverBuffer);
            }
        }
        pacer.refill(bytesPerSecond, burst, now);
    }

    /** Tells the rate controller what has been gathered. */
    void tell(long newestSentAt, int datagramSize, long now) {
        if (feedback.deliveredBytes > 0 || feedback.lostBytes > 0) {
            noteIdle(now);
            noteQueue(feedback.queueDelay, now);
            feedback.now = now;
            feedback.newestSentAt = newestSentAt;
            feedback.datagramSize = datagramSize;
            rate.onFeedback(feedback);
            feedback.reset();
        }
    }

    private void noteQueue(long delay, long now) {
        if (delay >= 0) {
            queuedSince = queued ? queuedSince : now;
            queued = delay > Math.max(MIN_QUEUE, roundTrip.least() / 4);
        }
    }

    private void noteIdle(long now) {
        wasBackedUp &= now - backedUpAt < roundTrip.smoothed();
        feedback.wasIdle |= dry && now - drySince >= Math.max(MIN_IDLE, wasBackedUp ? roundTrip.least() / 4 : 0);
    }

    /** Forgets the rate, since the path may be another one now. */
    void restart() {
        rate = controllers.get();
        feedback.reset();
    }
}
