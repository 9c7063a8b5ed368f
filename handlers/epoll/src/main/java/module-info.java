/**
 * Raw IPv6 and TUN channels for the epoll event loop of Netty 4.2. The application adds Netty's native library for its
 * machine: {@code io.netty.transport.epoll.linux.x86_64} or {@code io.netty.transport.epoll.linux.aarch_64}.
 */
module io.fragrep.epoll {
    requires transitive io.fragrep;
    requires transitive io.netty.transport.classes.epoll;
    requires com.sun.jna;
    requires io.netty.transport.unix.common;
    requires static org.jspecify;

    exports io.fragrep.epoll;
}
