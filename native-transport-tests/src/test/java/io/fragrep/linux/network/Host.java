package io.fragrep.linux.network;

import com.sun.jna.Function;
import com.sun.jna.Native;
import com.sun.jna.Platform;
import io.fragrep.leakcheck.ChildLeakCheck;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.util.concurrent.DefaultThreadFactory;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * A network namespace, with processes and with threads of this JVM inside it. A socket stays in the namespace of the
 * thread that opened it, whichever thread uses it later.
 *
 * <p>The namespace has no name. A process that waits on a pipe from this JVM holds it, so even a crash leaves none
 * behind.
 */
public final class Host {
    private static final int CLONE_NEWNET = 0x4000_0000;

    private final TestNetwork network;
    private final String name;
    private final Program holder;
    private EventLoopGroup loop;

    Host(TestNetwork network, String name) {
        this.network = network;
        this.name = name;
        Prerequisites.require(Platform.isLinux(), "Network namespaces need Linux");
        holder = launch(List.of(Prerequisites.tool("unshare"), "--net", "sh", "-c", "echo ready; exec cat"));
        Await.until(
                "a namespace is made",
                () -> !holder.isAlive() || !holder.stdout().isEmpty());
        Prerequisites.require(
                holder.isAlive(),
                "Network namespaces need CAP_SYS_ADMIN: run as root, or under 'unshare -Ur'. " + holder.stderr());
        sysctl("net.ipv6.conf.default.accept_dad", 0);
        ip("link set lo up");
    }

    /** Starts a program, which is stopped when the test ends. */
    public Program start(String... command) {
        List<String> line = new ArrayList<>(List.of(Prerequisites.tool("nsenter"), "--net=" + namespace()));
        line.add(Prerequisites.tool(command[0]));
        line.addAll(List.of(command).subList(1, command.length));
        return launch(line);
    }

    /** Runs a program that must succeed, and returns its standard output. */
    public String run(String... command) {
        return start(command).awaitSuccess();
    }

    /** Runs the ip command, with arguments that are separated by spaces. */
    public String ip(String arguments) {
        return run(("ip " + arguments).split(" ", -1));
    }

    /** Loads nftables rules. */
    public void nft(String rules) {
        try {
            Path file = Files.writeString(Files.createTempFile(network.directory(), "rules", ".nft"), rules + "\n");
            run("nft", "-f", file.toString());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    public void sysctl(String key, Object value) {
        call(() -> Files.writeString(Path.of("/proc/sys", key.replace('.', '/')), value.toString()));
    }

    /** Returns one of the kernel's IPv6 counters, such as Ip6ReasmOKs. */
    public long snmp6(String counter) {
        return valueIn(call(() -> Files.readString(Path.of("/proc/thread-self/net/snmp6"))), counter);
    }

    /** Returns the sum of some of the kernel's counters, by the names that nstat gives them. */
    public long kernelCount(String... counters) {
        String table = run("nstat", "-asz");
        return Stream.of(counters).mapToLong(counter -> valueIn(table, counter)).sum();
    }

    /** Returns the command for a class of these tests, under the leak check. Other commands may be put before it. */
    public String[] java(Class<?> main, String... arguments) {
        return java(List.of(), main, arguments);
    }

    /** The same, with JVM options that override the usual ones. */
    public String[] java(List<String> options, Class<?> main, String... arguments) {
        List<String> target = new ArrayList<>(options);
        // Java 24 and later would warn of native code. The runnable jar allows it in its manifest.
        target.add("--enable-native-access=ALL-UNNAMED");
        target.addAll(List.of("-cp", System.getProperty("java.class.path"), main.getName()));
        return jvm(target, arguments);
    }

    /** Returns the command for a jar that holds Netty, under the leak check. */
    public String[] java(Path jar, String... arguments) {
        Prerequisites.require(Files.isRegularFile(jar), jar + " has not been built");
        return jvm(List.of("-jar", jar.toString()), arguments);
    }

    /** Returns an epoll loop whose thread is in this host. Netty's own channels need {@link #call} to be made. */
    public EventLoopGroup eventLoop() {
        if (loop == null) {
            loop = new MultiThreadIoEventLoopGroup(1, threads(), EpollIoHandler.newFactory());
            network.closeAfterTest(
                    () -> loop.shutdownGracefully(0, 5, TimeUnit.SECONDS).sync());
        }
        return loop;
    }

    /** Returns a source of threads that are in this host. */
    public ThreadFactory threads() {
        ThreadFactory plain = new DefaultThreadFactory("host-" + name, true);
        return task -> plain.newThread(() -> {
            enter();
            task.run();
        });
    }

    /** Starts a task on a new thread in this host. */
    public <T> Future<T> submit(Callable<T> task) {
        FutureTask<T> result = new FutureTask<>(task);
        threads().newThread(result).start();
        return result;
    }

    /** Runs a task in this host, as a rule to open a socket, and returns its result. */
    public <T> T call(Callable<T> task) {
        try {
            return submit(task).get(Await.LIMIT.toSeconds(), TimeUnit.SECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new AssertionError(e);
        } catch (ExecutionException | TimeoutException e) {
            throw new AssertionError("A task failed in host " + name, e);
        }
    }

    /** Opens a socket or the like in this host, and has it closed when the test ends. */
    public <T extends AutoCloseable> T open(Callable<T> opener) {
        return network.closeAfterTest(call(opener));
    }

    TestNetwork network() {
        return network;
    }

    long pid() {
        return holder.pid();
    }

    private String namespace() {
        return "/proc/" + pid() + "/ns/net";
    }

    private Program launch(List<String> command) {
        return network.closeAfterTest(new Program(command, network.directory()));
    }

    private String[] jvm(List<String> target, String... arguments) {
        List<String> line = new ArrayList<>();
        line.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
        line.addAll(List.of("-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"));
        line.add(ChildLeakCheck.option(network.directory()));
        line.add("-Dleak.trace=" + Boolean.getBoolean("leak.trace"));
        line.addAll(target);
        line.addAll(List.of(arguments));
        return line.toArray(String[]::new);
    }

    /** Moves the calling thread. If that fails it throws, so that no task ever runs on the machine's own network. */
    private void enter() {
        int fd = libc("open", namespace(), 0);
        try {
            libc("setns", fd, CLONE_NEWNET);
        } finally {
            libc("close", fd);
        }
    }

    private static long valueIn(String table, String counter) {
        Matcher row = Pattern.compile("(?m)^" + counter + "\\s+(\\d+)").matcher(table);
        if (!row.find()) {
            throw new IllegalArgumentException("The kernel has no counter " + counter);
        }
        return Long.parseLong(row.group(1));
    }

    private static int libc(String function, Object... arguments) {
        int result = Function.getFunction(Platform.C_LIBRARY_NAME, function).invokeInt(arguments);
        if (result < 0) {
            throw new IllegalStateException(function + " failed with errno " + Native.getLastError());
        }
        return result;
    }
}
