package io.fragrep.internal.pipeline;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.util.ReferenceCounted;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Finds Netty's jars, and says so if they cannot work together. Netty itself fails later, with a {@link LinkageError}
 * that names no jar.
 *
 * <p>Many mixes work, such as 4.1's epoll on 4.2's transport, so a difference in version is no fault by itself. The
 * versions are those of the classes that this library is linked to. Netty's own {@code Version.identify()} reads every
 * jar on the class path, and so also reports the copies that other libraries have shaded.
 */
public final class NettyJars {
    private static final @Nullable String FAULT = examine();

    private NettyJars() {}

    /**
     * Costs nothing after the first call.
     *
     * @throws IllegalStateException if no channel can work with these jars
     */
    public static void check() {
        if (FAULT != null) {
            throw new IllegalStateException(FAULT);
        }
    }

    /** Like {@link #check}, and also refuses Netty 4.1. */
    public static void check42() {
        check();
        if (find("io.netty.channel.IoEventLoop") == null) {
            throw new IllegalStateException("Raw and TUN channels need Netty 4.2, but netty-transport is from 4.1:"
                    + " import a 4.2 version of io.netty:netty-bom");
        }
    }

    /** Returns a class of an optional jar, or null. */
    public static @Nullable Class<?> find(String className) {
        try {
            return Class.forName(className, false, NettyJars.class.getClassLoader());
        } catch (ClassNotFoundException | LinkageError absent) {
            return null;
        }
    }

    private static @Nullable String examine() {
        Jar common = Jar.of("netty-common", ReferenceCounted.class);
        Jar buffer = Jar.of("netty-buffer", ByteBuf.class);
        Jar transport = Jar.of("netty-transport", Channel.class);
        Jar unix = Jar.optional("netty-transport-native-unix-common", "io.netty.channel.unix.Unix");
        Jar epoll = Jar.optional("netty-transport-classes-epoll", "io.netty.channel.epoll.Epoll");
        if (common == null || buffer == null || transport == null) {
            return null;
        }

        // Buffers use netty-common's internals, which change even within a line. Only a trial tells.
        if (transport.line > common.line || (!buffer.version.equals(common.version) && !buffersWork())) {
            return message("Netty cannot work", common, buffer, transport, unix, epoll);
        }
        if (unix != null && epoll != null && (epoll.line != unix.line || epoll.line > transport.line)) {
            // NIO still works, and may be all that the application uses.
            InternalLoggerFactory.getInstance(NettyJars.class)
                    .warn(message("Netty's epoll transport cannot work", common, buffer, transport, unix, epoll));
        }
        return null;
    }

    private static boolean buffersWork() {
        try {
            ByteBufAllocator.DEFAULT.buffer(1).release();
            return true;
        } catch (LinkageError mismatch) {
            return false;
        }
    }

    private static String message(String fault, @Nullable Jar... jars) {
        List<String> names = new ArrayList<>();
        for (Jar jar : jars) {
            if (jar != null) {
                names.add(jar.artifact + "-" + jar.version + ".jar");
            }
        }
        return fault + " with this mix of versions: " + String.join(", ", names)
                + ". Give all Netty jars one version: import io.netty:netty-bom in Maven's <dependencyManagement>,"
                + " or as a platform in Gradle. If a framework brings Netty, choose the version that it uses.";
    }

    /** @param line 1 for Netty 4.1, and 2 for 4.2 */
    private record Jar(String artifact, String version, int line) {
        static @Nullable Jar optional(String artifact, String className) {
            Class<?> member = find(className);
            if (member == null) {
                return null;
            }
            // Build tools leave a jar that no module requires on the class path, which a module does not read.
            NettyJars.class.getModule().addReads(member.getModule());
            return of(artifact, member);
        }

        /** Returns null unless the class is in one of Netty's own jars. A shaded jar has its maker's version. */
        static @Nullable Jar of(String artifact, Class<?> member) {
            String version =
                    member.getModule().isNamed() ? versionOf(member.getModule()) : versionOf(member.getPackage());
            if (version == null || !(version.startsWith("4.1.") || version.startsWith("4.2."))) {
                return null;
            }
            return new Jar(artifact, version, version.charAt(2) - '0');
        }

        private static @Nullable String versionOf(Module module) {
            return module.getName().startsWith("io.netty.")
                    ? module.getDescriptor().rawVersion().orElse(null)
                    : null;
        }

        private static @Nullable String versionOf(Package found) {
            String title = found.getImplementationTitle();
            return title != null && title.startsWith("Netty/") ? found.getImplementationVersion() : null;
        }
    }
}
