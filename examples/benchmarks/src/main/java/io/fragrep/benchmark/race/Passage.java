package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.race.Link.RECEIVER;
import static io.fragrep.benchmark.race.Link.SENDER;

import io.fragrep.SharedKey;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** A way to carry a TCP connection from one {@link Site} to port 5201 of the other. */
enum Passage {
    DIRECT("Direct"),
    TUNNEL("fragrep tunnel, with a key"),
    KCPTUN("kcptun", "kcptun-client"),
    KCPTUN_TUNED("kcptun, tuned", "kcptun-client"),
    WIREGUARD("WireGuard", "wireguard-go", "wg"),
    RELAY("WireGuard through fragrep relay", "wireguard-go", "wg");

    static final String KCPTUN_TUNING =
            "--mode fast2 --sndwnd 2048 --rcvwnd 2048 --sockbuf 4194304 --smuxbuf 16777216 --crypt aes --nocomp";

    private static final String NEAR = "10.77.0.1";
    private static final String FAR = "10.77.0.2";

    final String label;

    @SuppressWarnings("ImmutableEnumChecker") // List.of makes an immutable one.
    private final List<String> tools;

    Passage(String label, String... tools) {
        this.label = label;
        this.tools = List.of(tools);
    }

    boolean isInstalled() {
        List<String> folders =
                Arrays.asList(System.getenv().getOrDefault("PATH", "").split(File.pathSeparator, -1));
        return tools.stream()
                .allMatch(tool -> folders.stream().anyMatch(folder -> Files.isExecutable(Path.of(folder, tool))));
    }

    /** A proxy for TCP carries no ping. */
    boolean carriesPing() {
        return this != KCPTUN && this != KCPTUN_TUNED;
    }

    /** Starts it, and returns the address to connect to. The folder is for keys. */
    String open(Site near, Site far, Path jar, Path folder) throws IOException, InterruptedException {
        return switch (this) {
            case DIRECT -> RECEIVER;
            case TUNNEL -> {
                String key = "--key-file=" + newKey(folder, "tunnel");
                fragrep(far, jar, "tunnel --listen :7000 --address " + FAR + "/24", key);
                fragrep(near, jar, "tunnel --peer [" + RECEIVER + "]:7000 --address " + NEAR + "/24", key);
                yield FAR;
            }
            case KCPTUN, KCPTUN_TUNED -> {
                String tuning = this == KCPTUN ? "" : " " + KCPTUN_TUNING;
                far.start("kcptun-server -l [" + RECEIVER + "]:7000 -t 127.0.0.1:5201" + tuning);
                near.start("kcptun-client -r [" + RECEIVER + "]:7000 -l 127.0.0.1:5201" + tuning);
                near.await(":5201", "ss -ltn");
                yield "127.0.0.1";
            }
            case WIREGUARD -> wireGuard(near, far, "[" + RECEIVER + "]:51820", folder);
            case RELAY -> {
                fragrep(far, jar, "relay --listen :7000 --to 127.0.0.1:51820", "--allow=" + SENDER);
                fragrep(near, jar, "relay --listen 5300", "--peer=[" + RECEIVER + "]:7000");
                far.await(":7000", "ss -lun");
                near.await(":5300", "ss -lun");
                yield wireGuard(near, far, "127.0.0.1:5300", folder);
            }
        };
    }

    private static void fragrep(Site site, Path jar, String command, String last) throws IOException {
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
        Stream<String> words =
                Stream.concat(Stream.of(java, "-jar", jar.toString()), Stream.of(command.split(" ", -1)));
        site.start("env", Stream.concat(words, Stream.of(last)).toArray(String[]::new));
    }

    private static String wireGuard(Site near, Site far, String endpoint, Path folder)
            throws IOException, InterruptedException {
        List<Site> sites = List.of(near, far);
        List<Path> keys = List.of(newKey(folder, "near"), newKey(folder, "far"));
        for (int i = 0; i < 2; i++) {
            Site site = sites.get(i);
            // Its control socket is in a folder that all namespaces share.
            String device = "wg" + site.holder.pid();
            site.start("wireguard-go -f " + device);
            site.await("interface:", "wg show " + device);
            String other = site.run(
                            "sh -c", "wg pubkey < \"$0\"", keys.get(1 - i).toString())
                    .strip();
            site.run(
                    "wg set " + device + " listen-port 51820 private-key",
                    keys.get(i).toString());
            site.run("wg set " + device + " peer " + other + " allowed-ips 0.0.0.0/0"
                    + (i == 0 ? " endpoint " + endpoint : ""));
            site.run("ip address add " + (i == 0 ? NEAR : FAR) + "/24 dev " + device);
            site.run("ip link set " + device + " up");
        }
        return FAR;
    }

    private static Path newKey(Path folder, String name) throws IOException {
        return Files.writeString(folder.resolve(name), SharedKey.generate().toBase64() + "\n");
    }
}
