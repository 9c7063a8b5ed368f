package io.fragrep;

import io.netty.channel.ChannelHandler;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.reflect.Constructor;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.net.InetSocketAddress;
import java.net.MalformedURLException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;

/**
 * A release's codec, loaded from its jar beside today's classes. Netty is shared, so it fits any pipeline. Its own
 * types, such as its events, are not today's: match them by name.
 *
 * <pre>{@code
 * ChannelHandler old = Release.FIRST.codec(random, settings -> settings.set("inOrder", Duration.ofSeconds(1)));
 * ChannelHandler keyed = Release.SECOND.codec(random, settings -> settings.sharedKey(Keys.KEY.toBase64()));
 * long givenUp = Release.counter(old, "MESSAGES_GIVEN_UP");
 * }</pre>
 */
@SuppressWarnings("ImmutableEnumChecker") // A jar is opened at its first use, so that a skipped test needs none.
enum Release {
    /** It has neither keys nor credit. */
    FIRST("709f2980cf78238694a0ef25b391057112966a62"),
    SECOND("689569174a500f6183cd58f4fffc9ff6314f6c86");

    private static final String VARIABLE = "FRAGREP_RELEASES";

    /** Skips a test unless the releases' jars are at hand. */
    @Retention(RetentionPolicy.RUNTIME)
    @EnabledIfEnvironmentVariable(
            named = VARIABLE,
            matches = "(?s).+",
            disabledReason = VARIABLE + " does not hold what .ci/build-release prints")
    @interface Required {}

    /** The release's {@code FragrepCodec.Builder}. */
    final class Settings {
        private final Object builder = call(load("io.fragrep.FragrepCodec"), null, "builder");

        private Settings() {}

        /** Calls the builder's method of this name. */
        Settings set(String name, Object value) {
            call(builder.getClass(), builder, name, value);
            return this;
        }

        Settings sharedKey(String base64) {
            return set("sharedKey", key(base64));
        }

        /** Gives the codec a ring with these keys, each in Base64 under its name. */
        Settings keyRing(Map<String, String> keys) {
            Object ring = make(load("io.fragrep.KeyRing"), List.of());
            keys.forEach((name, base64) -> call(ring.getClass(), ring, "put", name, key(base64)));
            return set("keyRing", ring);
        }

        private Object key(String base64) {
            return call(load("io.fragrep.SharedKey"), null, "parse", base64);
        }
    }

    final String commit;
    private ClassLoader loader;

    Release(String commit) {
        this.commit = commit;
    }

    boolean hasKeys() {
        return this != FIRST;
    }

    /** Makes a codec that takes its random choices from the generator, so that a run can be replayed. */
    ChannelHandler codec(RandomGenerator random, Consumer<Settings> configure) {
        Settings settings = new Settings();
        configure.accept(settings);
        Object built = call(settings.builder.getClass(), settings.builder, "settings");
        return (ChannelHandler)
                make(load("io.fragrep.FragrepCodec"), List.of(built.getClass(), RandomGenerator.class), built, random);
    }

    /** Reads the {@code FragrepCounter} of this name from a codec of any release, or from today's. */
    static long counter(ChannelHandler codec, String name) {
        ClassLoader own = codec.getClass().getClassLoader();
        Object counter = call(load(own, "io.fragrep.metrics.FragrepCounter"), null, "valueOf", name);
        Object counters = call(codec.getClass(), codec, "counters");
        return (Long) call(load(own, "io.fragrep.metrics.FragrepCounters"), counters, "get", counter);
    }

    /** Returns the name in a {@code KeyedAddress} of any release, or of today's. */
    static String keyName(InetSocketAddress sender) {
        return (String) call(sender.getClass(), sender, "keyName");
    }

    private static Object make(Class<?> type, List<Class<?>> parameters, Object... arguments) {
        try {
            Constructor<?> constructor = type.getDeclaredConstructor(parameters.toArray(Class<?>[]::new));
            constructor.setAccessible(true);
            return constructor.newInstance(arguments);
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("The release cannot make a " + type.getName() + " from " + parameters, e);
        }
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

    private synchronized Class<?> load(String name) {
        if (loader == null) {
            loader = new JarFirst(jar());
        }
        return load(loader, name);
    }

    private static Class<?> load(ClassLoader loader, String name) {
        try {
            return loader.loadClass(name);
        } catch (ClassNotFoundException e) {
            throw new LinkageError("The release has no " + name, e);
        }
    }

    /** Each line of the variable is a folder, which is named after its commit. */
    private URL jar() {
        Path jar = System.getenv()
                .getOrDefault(VARIABLE, "")
                .lines()
                .map(Path::of)
                .filter(folder -> folder.endsWith(commit))
                .map(folder -> folder.resolve("fragrep-handlers.jar"))
                .filter(Files::isRegularFile)
                .findAny()
                .orElseThrow(() -> new IllegalStateException(VARIABLE + " names no folder with the jars of " + commit));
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
