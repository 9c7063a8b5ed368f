/** Netty handlers that carry large datagrams through loss. Start with {@link io.fragrep.FragrepCodec}. */
// Netty 4.1's jars are automatic modules, and io.fragrep.epoll is compiled after this one.
@SuppressWarnings({"requires-automatic", "requires-transitive-automatic", "module"})
module io.fragrep {
    requires transitive io.netty.buffer;
    requires transitive io.netty.common;
    requires transitive io.netty.transport;
    requires static io.netty.transport.classes.epoll;
    requires static io.netty.transport.unix.common;
    requires static jdk.net;
    requires static org.jspecify;

    exports io.fragrep;
    exports io.fragrep.filter;
    exports io.fragrep.fragment;
    exports io.fragrep.jumbo;
    exports io.fragrep.message;
    exports io.fragrep.metrics;
    exports io.fragrep.peer;
    exports io.fragrep.pmtu;
    exports io.fragrep.rate;
    exports io.fragrep.tunnel;
    exports io.fragrep.internal.count to
            io.fragrep.epoll;
    exports io.fragrep.internal.pipeline to
            io.fragrep.epoll;
    exports io.fragrep.internal.wire to
            io.fragrep.epoll;
}
