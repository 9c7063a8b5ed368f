package io.fragrep.leakcheck;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.locks.LockSupport;
import java.util.jar.Attributes;
import java.util.jar.JarOutputStream;
import java.util.jar.Manifest;

/** The leak check of a child JVM: no buffer may be open as it exits. It is a Java agent, to work with any jar. */
public final class ChildLeakCheck {
    /** What the child prints if it has leaked. */
    public static final String MARK = "LEAK:";

    /** The program's own shutdown hook runs beside ours, and gets this long to close its channels. */
    private static final int GRACE_MILLIS = 10_000;

    private ChildLeakCheck() {}

    /** Returns the option that puts a JVM under the check. */
    public static String option(Path directory) {
        Manifest manifest = new Manifest();
        Attributes main = manifest.getMainAttributes();
        main.put(Attributes.Name.MANIFEST_VERSION, "1.0");
        main.putValue("Premain-Class", ChildLeakCheck.class.getName());
        main.putValue(
                "Class-Path",
                ChildLeakCheck.class
                        .getProtectionDomain()
                        .getCodeSource()
                        .getLocation()
                        .toString());
        try {
            Path agent = Files.createTempFile(directory, "agent", ".jar");
            new JarOutputStream(Files.newOutputStream(agent), manifest).close();
            return "-javaagent:" + agent;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    public static void premain(String unused) {
        OpenBuffers.Watch watch = OpenBuffers.installed().watch("child");
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            for (int waited = 0; watch.leak().isPresent() && waited < GRACE_MILLIS; waited++) {
                LockSupport.parkNanos(1_000_000);
            }
            watch.leak().ifPresent(found -> System.err.println(MARK + " the child " + found));
        }));
    }
}
