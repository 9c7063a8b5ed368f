package io.fragrep.cli;

import static java.util.stream.Collectors.toSet;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** The datagrams that Linux has dropped because a buffer of one of this process's UDP sockets was full. See proc_net(5). */
final class KernelDrops {
    private static final int INODE = 9;
    private static final int DROPS = 12;

    private Map<String, Long> bySocket = Map.of();
    private long total;

    /** Is 0 on other systems. It misses what a socket dropped between the last call and its close. */
    synchronized long count() {
        Map<String, Long> now = new HashMap<>();
        for (String table : List.of("udp", "udp6")) {
            try (Stream<String> lines = Files.lines(Path.of("/proc/self/net", table))) {
                lines.skip(1)
                        .map(line -> line.strip().split(" +", -1))
                        .filter(fields -> fields.length > DROPS && fields[DROPS].matches("[1-9][0-9]*"))
                        .forEach(fields -> now.put("socket:[" + fields[INODE] + "]", Long.valueOf(fields[DROPS])));
            } catch (IOException | UncheckedIOException noSuchTable) {
                // There is nothing to count.
            }
        }
        if (!now.isEmpty()) {
            now.keySet().retainAll(ownFiles());
        }
        now.forEach((socket, drops) -> total += Math.max(0, drops - bySocket.getOrDefault(socket, 0L)));
        bySocket = now;
        return total;
    }

    private static Set<String> ownFiles() {
        try (Stream<Path> descriptors = Files.list(Path.of("/proc/self/fd"))) {
            return descriptors.map(KernelDrops::target).collect(toSet());
        } catch (IOException | UncheckedIOException unreadable) {
            return Set.of();
        }
    }

    private static String target(Path descriptor) {
        try {
            return Files.readSymbolicLink(descriptor).toString();
        } catch (IOException closed) {
            return "";
        }
    }
}
