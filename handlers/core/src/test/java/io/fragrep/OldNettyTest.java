package io.fragrep;

import static io.fragrep.Sockets.Transport.EPOLL;
import static io.fragrep.Sockets.addressOf;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.Sockets.Inbox;
import io.fragrep.Sockets.Transport;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.URL;
import java.net.URLClassLoader;
import java.util.regex.Pattern;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The codec is loaded where it cannot see the classes that an older or a smaller Netty lacks. */
class OldNettyTest {
    @ParameterizedTest(name = "{0}")
    @CsvSource({
        "before 4.1.76, EPOLL, .*IntegerUnixChannelOption",
        "before 4.1.61, EPOLL, .*(IntegerUnixChannelOption|SegmentedDatagramPacket)",
        "netty-transport alone, NIO, io.netty.channel.(unix|epoll|uring).*"
    })
    void theCodecWorksWithoutNettysOptionalClasses(String netty, Transport transport, String absent) throws Exception {
        try (URLClassLoader loader = new Without(Pattern.compile(absent));
                Sockets sockets = new Sockets()) {
            ChannelHandler codec = (ChannelHandler) loader.loadClass(FragrepCodec.class.getName())
                    .getConstructor()
                    .newInstance();
            Inbox atServer = new Inbox();
            Inbox atClient = new Inbox();
            Channel server = sockets.bind(EPOLL, "127.0.0.1", new FragrepCodec(), atServer);
            Channel client = sockets.bind(transport, "127.0.0.1", codec, atClient);

            client.writeAndFlush(new DatagramPacket(Messages.make(1, 200_000), addressOf(server)));
            server.writeAndFlush(new DatagramPacket(Messages.make(2, 200_000), addressOf(client)));

            assertThat(atClient.take().size()).isEqualTo(200_000);
            assertThat(atServer.take().size()).isEqualTo(200_000);
        }
    }

    /** Loads the library anew, and shares all else with the test. */
    private static final class Without extends URLClassLoader {
        private final Pattern absent;

        Without(Pattern absent) {
            super(
                    new URL[] {
                        FragrepCodec.class.getProtectionDomain().getCodeSource().getLocation()
                    },
                    OldNettyTest.class.getClassLoader());
            this.absent = absent;
        }

        @Override
        protected synchronized Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
            if (absent.matcher(name).matches()) {
                throw new ClassNotFoundException(name);
            }
            if (!name.startsWith("io.fragrep.")) {
                return super.loadClass(name, resolve);
            }
            Class<?> loaded = findLoadedClass(name);
            return loaded != null ? loaded : findClass(name);
        }
    }
}
