package io.fragrep.internal.codec;

import io.fragrep.internal.queue.Deadlines;

/** Something that takes turns in the engine, and has one deadline there. */
abstract class Actor extends Deadlines.Timed {
    final Engine engine;

    /** Whether it is in the engine's queue of turns. */
    boolean ready;

    Actor(Engine engine) {
        this.engine = engine;
    }

    /** Asks for a turn. */
    public final void wake() {
        engine.wake(this);
    }

    /** Its deadline has come. A turn follows. */
    void onTime(long now) {}

    /** Tells whether another turn could send more at once. */
    abstract boolean takeTurn(long now);

    /** When {@link #onTime} and another turn are next needed, or {@code latest} if that is earlier. */
    abstract long nextDeadline(long latest, long now);
}
