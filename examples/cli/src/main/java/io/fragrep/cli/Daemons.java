package io.fragrep.cli;

/** Threads for work that may block, and so must keep neither the event loop nor the exit waiting. */
final class Daemons {
    private Daemons() {}

    static Thread thread(Runnable work) {
        Thread thread = new Thread(work, "fragrep-chores");
        thread.setDaemon(true);
        return thread;
    }
}
