package io.fragrep.linux.network;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.leakcheck.ChildLeakCheck;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;

/** A process that a test started. Its output goes to files, so it never blocks on a full pipe. */
public final class Program implements AutoCloseable {
    private final List<String> command;
    private final Path out;
    private final Path err;
    private final Process process;

    Program(List<String> command, Path directory) {
        this.command = command;
        try {
            out = Files.createTempFile(directory, "out", ".txt");
            err = Files.createTempFile(directory, "err", ".txt");
            ProcessBuilder builder =
                    new ProcessBuilder(command).redirectOutput(out.toFile()).redirectError(err.toFile());
            builder.environment().put("LC_ALL", "C");
            process = builder.start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    public long pid() {
        return process.pid();
    }

    public boolean isAlive() {
        return process.isAlive();
    }

    public String stdout() {
        return read(out);
    }

    public String stderr() {
        return read(err);
    }

    /** Waits for text on either stream, and fails at once if the program ends without it. */
    public Program awaitOutput(String text) {
        Await.until(() -> "'" + text + "' came from " + this, () -> !isAlive() || hasPrinted(text));
        assertThat(hasPrinted(text)).as("'%s' came from %s", text, this).isTrue();
        return this;
    }

    /** Waits for the end, and returns the exit status. */
    public int awaitExit() {
        try {
            if (!process.waitFor(Await.LIMIT.toSeconds(), TimeUnit.SECONDS)) {
                throw new AssertionError("Gave up waiting for the end of " + this);
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new AssertionError(e);
        }
        return process.exitValue();
    }

    /** Waits for the end, requires status 0, and returns the standard output. */
    public String awaitSuccess() {
        assertThat(awaitExit()).as("the exit status of %s", this).isZero();
        return stdout();
    }

    /** The same for long work, which may take any time while the program keeps printing its progress. */
    public String awaitSuccessWhileItPrints() {
        Await.until(
                () -> "the end of " + this,
                () -> out.toFile().length() + err.toFile().length(),
                () -> !isAlive());
        return awaitSuccess();
    }

    /** Sends SIGTERM, and returns the exit status. */
    public int terminate() {
        process.toHandle().destroy();
        return awaitExit();
    }

    /** Sends SIGKILL. */
    public void kill() {
        process.destroyForcibly();
        awaitExit();
    }

    /** Stops the program if it still runs, and fails if it reported a leaked buffer. */
    @Override
    public void close() {
        try {
            terminate();
        } finally {
            kill();
        }
        assertThat(hasPrinted(ChildLeakCheck.MARK)).as("a leak in %s", this).isFalse();
    }

    @Override
    public String toString() {
        return String.join(" ", command) + "\n" + stdout() + stderr();
    }

    private boolean hasPrinted(String text) {
        return stdout().contains(text) || stderr().contains(text);
    }

    private static String read(Path file) {
        try {
            return new String(Files.readAllBytes(file), UTF_8);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
