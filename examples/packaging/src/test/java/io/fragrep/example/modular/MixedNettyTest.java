package io.fragrep.example.modular;

import static io.fragrep.example.modular.Jars.BASE;
import static io.fragrep.example.modular.Jars.ECHOED;
import static io.fragrep.example.modular.Jars.EPOLL;
import static io.fragrep.example.modular.Jars.JAVA_HOME;
import static io.fragrep.example.modular.Jars.PROGRAM;
import static io.fragrep.example.modular.Jars.java;
import static io.fragrep.example.modular.Jars.netty41;
import static io.fragrep.example.modular.Jars.netty42;
import static io.fragrep.example.modular.Jars.path;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fragrep.FragrepCodec;
import io.fragrep.epoll.TunChannel;
import io.netty.channel.ChannelHandler;
import java.io.File;
import java.io.IOException;
import java.lang.module.ModuleFinder;
import java.lang.module.ModuleReader;
import java.lang.reflect.Constructor;
import java.lang.reflect.Modifier;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;

/** Each mix is of real jars. The first is what Maven once made of this library and Reactor Netty 1.2. */
class MixedNettyTest {
    private static final String CURE = "import io.netty:netty-bom";
    private static final String BAD_MIX = path(PROGRAM, netty41("common|buffer|resolver"), netty42("transport"));

    @Test
    void aNewTransportOnAnOldBaseIsExplained() throws Exception {
        assertThat(echo(BAD_MIX, "nio"))
                .containsOnlyOnce("IllegalStateException: Netty cannot work")
                .contains(name(netty41("common")), name(netty41("buffer")), name(netty42("transport")), CURE)
                .doesNotContain("Error");
    }

    @Test
    void buffersThatDoNotFitNettyCommonAreExplained() throws Exception {
        assertThat(echo(path(PROGRAM, netty41("buffer"), netty42("common|resolver|transport")), "nio"))
                .contains(name(netty42("common")), name(netty41("buffer")), CURE)
                .doesNotContain("Error");
        assertThat(echo(path(PROGRAM, netty42("buffer"), netty41("common|resolver|transport")), "nio"))
                .contains(name(netty41("common")), name(netty42("buffer")), CURE)
                .doesNotContain("Error");
    }

    @Test
    void anEpollThatCannotWorkIsOneWarningAndNioGoesOn() throws Exception {
        assertThat(echo(path(PROGRAM, netty41(BASE), netty42(EPOLL)), "nio"))
                .containsOnlyOnce("epoll transport cannot work")
                .contains(name(netty42("transport-classes-epoll")), CURE, ECHOED);
    }

    /** These are the mixes that our poms can cause where no BOM is imported. */
    @Test
    @EnabledOnOs(OS.LINUX)
    void oldJarsOnANewBaseWorkWithNoAlarm() throws Exception {
        String framework = path(PROGRAM, netty42("common|buffer|transport"), netty41("resolver"), netty41(EPOLL));
        String ownTransport = path(PROGRAM, netty42("common|buffer"), netty41("resolver|transport"), netty41(EPOLL));

        assertThat(echo(framework, "epoll")).contains(ECHOED).doesNotContain(CURE);
        assertThat(echo(ownTransport, "epoll")).contains(ECHOED).doesNotContain(CURE);
    }

    @Test
    void jarsThatAreNeverLoadedRaiseNoAlarm() throws Exception {
        assertThat(echo(path(PROGRAM, netty41(BASE), netty42(BASE)), "nio"))
                .contains(ECHOED)
                .doesNotContain(CURE);
    }

    @Test
    void theVersionOfAShadedJarIsNotTakenForNettys(@TempDir Path folder) throws Exception {
        Path shaded = Files.copy(netty42("common").get(0), folder.resolve("application.jar"));
        try (FileSystem jar = FileSystems.newFileSystem(shaded)) {
            Files.writeString(
                    jar.getPath("META-INF/MANIFEST.MF"),
                    "Implementation-Title: application\nImplementation-Version: 4.1.0\n");
        }

        assertThat(echo(path(PROGRAM, List.of(shaded), netty42("buffer|resolver|transport")), "nio"))
                .contains(ECHOED)
                .doesNotContain(CURE);
    }

    @Test
    void everyPublicHandlerChecksEachTimeItIsMade() throws Exception {
        List<Class<?>> handlers = publicHandlers();
        assertThat(handlers).contains(FragrepCodec.class);

        try (URLClassLoader mixed = loader(BAD_MIX)) {
            for (Class<?> handler : handlers) {
                assertThatThrownBy(
                                () -> make(mixed.loadClass(handler.getName())),
                                handler.getName() + " must call NettyJars.check()")
                        .cause()
                        .isInstanceOf(IllegalStateException.class)
                        .hasMessageContaining(CURE);
            }
        }
    }

    @Test
    @EnabledOnOs(OS.LINUX)
    void anEpollThatLacksNumberedOptionsStillEchoes() throws Exception {
        assertThat(echo(path(PROGRAM, Jars.copied("netty-4.1.75", BASE + "|" + EPOLL)), "epoll"))
                .contains(ECHOED);
    }

    @Test
    void aTunChannelRefusesNetty41() throws Exception {
        try (URLClassLoader old =
                loader(path(PROGRAM, List.of(Jars.of(TunChannel.class)), netty41(BASE), netty41(EPOLL)))) {
            assertThatThrownBy(() -> make(old.loadClass(TunChannel.class.getName())))
                    .cause()
                    .hasMessageContainingAll("need Netty 4.2", "netty-bom");
        }
    }

    private static URLClassLoader loader(String classPath) throws IOException {
        List<URL> jars = new ArrayList<>();
        for (String jar : classPath.split(File.pathSeparator, -1)) {
            jars.add(Path.of(jar).toUri().toURL());
        }
        return new URLClassLoader(jars.toArray(URL[]::new), ClassLoader.getPlatformClassLoader());
    }

    private static Object make(Class<?> handler) throws ReflectiveOperationException {
        Constructor<?> plainest = Stream.of(handler.getConstructors())
                .min(Comparator.comparingInt(Constructor::getParameterCount))
                .orElse(null);
        // The check comes before any argument is looked at.
        return plainest == null
                ? handler.getMethod("builder").invoke(null)
                : plainest.newInstance(new Object[plainest.getParameterCount()]);
    }

    private static List<Class<?>> publicHandlers() throws IOException, ClassNotFoundException {
        List<Class<?>> handlers = new ArrayList<>();
        try (ModuleReader core = ModuleFinder.of(Jars.of(FragrepCodec.class))
                        .find("io.fragrep")
                        .orElseThrow()
                        .open();
                Stream<String> files = core.list()) {
            for (String file : files.filter(name -> name.matches("io/fragrep/(?!internal/)[\\w/]+\\.class"))
                    .toList()) {
                Class<?> type = Class.forName(file.replace(".class", "").replace('/', '.'));
                if (Modifier.isPublic(type.getModifiers()) && ChannelHandler.class.isAssignableFrom(type)) {
                    handlers.add(type);
                }
            }
        }
        return handlers;
    }

    private static String name(List<Path> jar) {
        return jar.get(0).getFileName().toString();
    }

    private static String echo(String classPath, String transport) throws IOException, InterruptedException {
        return java(JAVA_HOME, "-cp", classPath, Echo.class.getName(), transport);
    }
}
