package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.io.PrintWriter;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;

/** Prints from a thread of its own, so that a full pipe holds up neither packets nor the exit. What finds no room is lost. */
final class Printer implements AutoCloseable {
    private static final int MAX_WAITING = 256;
    private static final int LAST_WORDS_MILLIS = 500;

    private final PrintWriter out;
    private final ThreadPoolExecutor thread = new ThreadPoolExecutor(
            1,
            1,
            0,
            MILLISECONDS,
            new ArrayBlockingQueue<>(MAX_WAITING),
            Daemons::thread,
            new ThreadPoolExecutor.DiscardOldestPolicy());

    Printer(PrintWriter out) {
        this.out = out;
    }

    void print(String text) {
        thread.execute(() -> {
            out.println(text);
            out.flush();
        });
    }

    @Override
    public void close() {
        thread.shutdown();
        try {
            thread.awaitTermination(LAST_WORDS_MILLIS, MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
