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

import com.sun.jna.Native;
import io.fragrep.epoll.TunChannel;
import io.fragrep.testkit.BadNetwork;
import java.lang.module.ModuleDescriptor;
import java.lang.module.ModuleFinder;
import java.nio.file.Path;
import java.util.List;
import java.util.spi.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ModulesTest {
    private static final String MAIN = "io.fragrep.example.modular/" + Echo.class.getName();

    @ParameterizedTest
    @CsvSource({
        "io.fragrep.FragrepCodec, io.fragrep",
        "io.fragrep.epoll.TunChannel, io.fragrep.epoll",
        "io.fragrep.testkit.BadNetwork, io.fragrep.testkit",
        "io.fragrep.micrometer.FragrepMetrics, io.fragrep.micrometer"
    })
    void aLibraryExportsAllButItsInternalPackages(Class<?> member, String name) {
        ModuleDescriptor module =
                ModuleFinder.of(Jars.of(member)).find(name).orElseThrow().descriptor();
        List<String> api = module.packages().stream()
                .filter(found -> !found.matches(".*\\.internal(\\..*)?"))
                .toList();

        assertThat(module.isAutomatic()).isFalse();
        assertThat(module.exports())
                .filteredOn(export -> !export.isQualified())
                .extracting(ModuleDescriptor.Exports::source)
                .containsExactlyInAnyOrderElementsOf(api);
        assertThat(module.exports())
                .flatMap(ModuleDescriptor.Exports::targets)
                .allMatch(target -> target.startsWith("io.fragrep."));
    }

    @Test
    @EnabledOnOs(OS.LINUX)
    void aLinkedImageEchoesOnNioAndEpoll(@TempDir Path folder) throws Exception {
        Path image = folder.resolve("image");
        List<Path> libraries = List.of(Jars.of(TunChannel.class), Jars.of(BadNetwork.class), Jars.of(Native.class));
        String modules = String.join(
                ",",
                "io.fragrep.example.modular",
                "io.fragrep.epoll",
                "io.fragrep.testkit",
                "io.netty.transport.epoll.linux.x86_64",
                "io.netty.transport.epoll.linux.aarch_64");
        String[] arguments = {
            "-p",
            path(PROGRAM, libraries, netty42(BASE), netty42(EPOLL)),
            "--add-modules",
            modules,
            "--output",
            image.toString()
        };

        assertThat(ToolProvider.findFirst("jlink").orElseThrow().run(System.out, System.err, arguments))
                .isZero();

        assertThat(java(image, "-m", MAIN)).contains(ECHOED);
        assertThat(java(image, "--add-modules", modules, "-m", MAIN, "epoll")).contains(ECHOED);
    }

    @Test
    void theCodecNeedsNoOptionalModule() throws Exception {
        assertThat(java(
                        JAVA_HOME,
                        "-p",
                        path(PROGRAM, netty42(BASE)),
                        "--limit-modules",
                        "io.fragrep.example.modular",
                        "-m",
                        MAIN))
                .contains(ECHOED);
    }

    @Test
    @EnabledOnOs(OS.LINUX)
    void netty41ServesAsAutomaticModules() throws Exception {
        assertThat(java(JAVA_HOME, "-p", path(PROGRAM, netty41(BASE), netty41(EPOLL)), "-m", MAIN, "epoll"))
                .contains(ECHOED);
    }

    @Test
    @EnabledOnOs(OS.LINUX)
    void epollMayStayOnTheClassPath() throws Exception {
        assertThat(java(
                        JAVA_HOME,
                        "-p",
                        path(PROGRAM, netty42(BASE)),
                        "-cp",
                        path(netty42(EPOLL)),
                        "-m",
                        MAIN,
                        "epoll"))
                .contains(ECHOED);
    }

    @Test
    void aBadMixOfModulesIsExplained() throws Exception {
        String mix = path(PROGRAM, netty41("common|buffer|resolver"), netty42("transport"));

        assertThat(java(JAVA_HOME, "-p", mix, "-m", MAIN))
                .contains("netty-common-4.1.", "netty-transport-4.2.", "netty-bom");
    }
}
