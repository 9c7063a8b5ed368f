package io.fragrep.benchmark.race;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.fragrep.benchmark.support.ChildJvm;
import java.io.BufferedReader;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** A network namespace at one end of a {@link Link}, in which other programs run. Closing it ends them. */
final class Site implements AutoCloseable {
    private static final int TRIES = 100;

    final ChildJvm holder;
    private final List<Process> processes = new ArrayList<>();

    Site(String address) throws IOException {
        holder = ChildJvm.startInNewNamespace(Site.class, address);
    }

    /** In the child, which only keeps the namespace alive. */
    public static void main(String[] arguments) throws IOException, InterruptedException {
        BufferedReader parent = ChildJvm.parent();
        System.out.println("here");
        parent.readLine();
        Link.configure(arguments[0]);
        System.out.println("ready");
        parent.readLine();
    }

    /** Starts a command, given as words between spaces, and then any that may hold spaces themselves. */
    void start(String command, String... more) throws IOException {
        processes.add(builder(command, more)
                .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                .start());
    }

    /** Returns what a command prints, whatever its status. */
    String run(String command, String... more) throws IOException {
        Process process = builder(command, more).start();
        return new String(process.getInputStream().readAllBytes(), UTF_8);
    }

    /** Repeats a command until it prints a text. */
    void await(String text, String command) throws IOException, InterruptedException {
        for (int i = 0; !run(command).contains(text); i++) {
            if (i == TRIES) {
                throw new IOException("'" + command + "' never printed '" + text + "'");
            }
            Thread.sleep(100);
        }
    }

    @Override
    public void close() {
        processes.forEach(Process::destroy);
        processes.forEach(process -> process.onExit()
                .completeOnTimeout(process, 5, TimeUnit.SECONDS)
                .join()
                .destroyForcibly());
        holder.close();
    }

    private ProcessBuilder builder(String command, String... more) {
        String line = "nsenter --net --target " + holder.pid() + " " + command;
        return new ProcessBuilder(Stream.concat(Stream.of(line.split(" ", -1)), Stream.of(more))
                        .toList())
                .redirectErrorStream(true);
    }
}
