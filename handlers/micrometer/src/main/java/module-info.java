/** Publishes the handlers' counters through Micrometer. */
// Micrometer is an automatic module.
@SuppressWarnings("requires-transitive-automatic")
module io.fragrep.micrometer {
    requires transitive io.fragrep;
    requires transitive micrometer.core;
    requires static org.jspecify;

    exports io.fragrep.micrometer;
}
