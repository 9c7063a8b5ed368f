/** A seeded bad network for Netty pipelines, in real or virtual time. */
// Netty 4.1's jars are automatic modules.
@SuppressWarnings({"requires-automatic", "requires-transitive-automatic"})
module io.fragrep.testkit {
    requires transitive io.netty.buffer;
    requires transitive io.netty.common;
    requires transitive io.netty.transport;
    requires static io.netty.transport.unix.common;
    requires static org.jspecify;

    exports io.fragrep.testkit;
}
