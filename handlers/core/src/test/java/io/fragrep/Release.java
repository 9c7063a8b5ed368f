package io.fragrep;

import io.netty.channel.ChannelHandler;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.reflect.Constructor;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.net.MalformedURLException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;

/**
 * The released codec, loaded from its jar beside today's classes. Netty is shared, so it fits any pipeline. Its own
 * types, such as its events, are not today's: match them by name.
 *
 * <pre>{@code
 * ChannelHandler old = Release.codec(random, settings -> settings.set("inOrder", Duration.ofSeconds(1)));
 * long givenUp = Release.counter(old, "MESSAGES_GIVEN_UP");
 * }</pre>
 */
final class Release {
    private static final String VARIABLE = "FRAGREP_RELEASE";
    private static final ClassLoader LOADER = new JarFirst(jar());

    /** Skips a test unless the release's jar is at hand. */
    @Retention(RetentionPolicy.RUNTIME)
    @EnabledIfEnvironmentVariable(
            named = VARIABLE,
            matches = ".+",
            disabledReason = VARIABLE + " does not name the release's fragrep-handlers jar")
    @interface Required {}

    /** The release's {@code FragrepCodec.Builder}. */
    static final class Settings {
        private final Object builder = call(load("io.fragrep.FragrepCodec"), null, "builder");

        private Settings() {}

        /** Calls the builder's method of this name. */
        Settings set(String name, Object value) {
            call(builder.getClass(), builder, name, value);
            return this;
        }
    }

    private Release() {}

    /** Makes a codec that takes its random choices from the generator, so that a run can be replayed. */
    static ChannelHandler codec(RandomGenerator random, Consumer<Settings> configure) {
        Settings settings = new Settings();
        configure.accept(settings);
        Object built = call(settings.builder.getClass(), settings.builder, "settings");
        try {
            Constructor<?> seeded =
                    load("io.fragrep.FragrepCodec").getDeclaredConstructor(built.getClass(), RandomGenerator.class);
            seeded.setAccessible(true);
            return (ChannelHandler) seeded.newInstance(built, random);
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("The release has no seeded constructor", e);
        }
    }

    /** Reads the {@code FragrepCounter} of this name from a codec of the release. */
    static long counter(ChannelHandler codec, String name) {
        Object counter = call(load("io.fragrep.metrics.FragrepCounter"), null, "valueOf", name);
        Object counters = call(load("io.fragrep.FragrepCodec"), codec, "counters");
        return (Long) call(load("io.fragrep.metrics.FragrepCounters"), counters, "get", counter);
    }

    private static Object call(Class<?> type, Object target, String name, Object... arguments) {
        Method method = Arrays.stream(type.getDeclaredMethods())
                .filter(each -> each.getName().equals(name) && each.getParameterCount() == arguments.length)
                .findAny()
                .orElseThrow(() -> new IllegalArgumentException("The release's " + type.getName() + " has no " + name));
        method.setAccessible(true);
        try {
            return method.invoke(target, arguments);
        } catch (InvocationTargetException e) {
            throw e.getCause() instanceof RuntimeException cause ? cause : new IllegalStateException(e.getCause());
        } catch (IllegalAccessException e) {
            throw new LinkageError(name, e);
        }
    }

    private static Class<?> load(String name) {
        try {
            return LOADER.loadClass(name);
        } catch (ClassNotFoundException e) {
            throw new LinkageError(System.getenv(VARIABLE) + " has no " + name, e);
        }
    }

    private static URL jar() {
        Path jar = Path.of(System.getenv().getOrDefault(VARIABLE, "")).toAbsolutePath();
        if (!Files.isRegularFile(jar)) {
            throw new IllegalStateException(VARIABLE + " must name the release's fragrep-handlers jar, and not " + jar);
        }
        try {
            return jar.toUri().toURL();
        } catch (MalformedURLException e) {
            throw new IllegalStateException(e);
        }
    }

    /** Takes the project's classes from the jar alone, so that none of today's can stand in for one. */
    private static final class JarFirst extends URLClassLoader {
        JarFirst(URL jar) {
            super("release", new URL[] {jar}, Release.class.getClassLoader());
        }

        @Override
        protected synchronized Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
            if (!name.startsWith("io.fragrep.")) {
                return super.loadClass(name, resolve);
            }
            Class<?> loaded = findLoadedClass(name);
            return loaded != null ? loaded : findClass(name);
        }
    }
}
