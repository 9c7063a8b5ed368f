package io.fragrep.rate;

/** A state of {@link ModelRate}. Each event returns the state that follows, which is mostly the same one. */
sealed interface State permits Growing, Draining, Checking, Holding {
    /** Takes feedback, and the queue that it measured or -1. */
    default State onFeedback(PathFeedback feedback, long queue) {
        return this;
    }

    default State onRound(Span round) {
        return this;
    }

    default State onLook(Span look) {
        return this;
    }

    /** The share by which the window may grow in a round trip. The pace must keep ahead of that. */
    default double gain() {
        return 0;
    }
}
