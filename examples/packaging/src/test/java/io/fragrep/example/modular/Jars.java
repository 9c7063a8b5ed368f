package io.fragrep.example.modular;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import java.io.File;
import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Finds jars, and runs {@link Echo} with them in a JVM of its own. */
final class Jars {
    static final String ECHOED = "echoed 1000000 bytes";
    static final Path JAVA_HOME = Path.of(System.getProperty("java.home"));
    static final List<Path> PROGRAM = List.of(of(Echo.class), of(FragrepCodec.class));

    static final String BASE = "common|buffer|resolver|transport";
    static final String EPOLL = "transport-(native-unix-common|classes-epoll|native-epoll)";

    private Jars() {}

    /** Returns the jar of a class, or before the package phase its folder. */
    static Path of(Class<?> member) {
        try {
            return Path.of(
                    member.getProtectionDomain().getCodeSource().getLocation().toURI());
        } catch (URISyntaxException e) {
            throw new IllegalStateException(e);
        }
    }

    /** @param names a pattern for what follows {@code netty-} in the artifacts' names */
    static List<Path> netty41(String names) {
        return copied("netty-4.1", names);
    }

    /** Returns jars from a folder that the pom fills. */
    static List<Path> copied(String folder, String names) {
        return named(names, Stream.of(new File("target", folder).listFiles()).map(File::toPath));
    }

    static List<Path> netty42(String names) {
        return named(
                names,
                Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                        .map(Path::of));
    }

    private static List<Path> named(String names, Stream<Path> jars) {
        List<Path> found = jars.filter(jar -> jar.getFileName().toString().matches("netty-(" + names + ")-4.*"))
                .toList();
        assertThat(found).as(names).isNotEmpty();
        return found;
    }

    @SafeVarargs
    static String path(List<Path>... parts) {
        return Stream.of(parts)
                .flatMap(List::stream)
                .map(Path::toString)
                .collect(Collectors.joining(File.pathSeparator));
    }

    /** Returns all that the JVM printed. */
    static String java(Path home, String... arguments) throws IOException, InterruptedException {
        List<String> command = new ArrayList<>(List.of(
                home.resolve("bin/java").toString(), "-XX:TieredStopAtLevel=1", "--enable-native-access=ALL-UNNAMED"));
        command.addAll(List.of(arguments));
        Path output = Files.createTempFile(Path.of("target"), "java", ".log");
        Process process = new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        try {
            assertThat(process.waitFor(2, MINUTES)).as("%s has ended", command).isTrue();
            return Files.readString(output);
        } finally {
            process.destroyForcibly();
            Files.deleteIfExists(output);
        }
    }
}
