package io.fragrep.example.reactor;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.example.EchoCheck;
import io.netty.channel.Channel;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.Future;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import reactor.core.publisher.Mono;
import reactor.netty.Connection;

class ReactorEchoTest {
    private static final Duration PATIENCE = Duration.ofSeconds(30);

    private final Connection server = ReactorEcho.serve(EchoCheck.ANY_PORT);

    @AfterEach
    void stop() {
        server.disposeNow(PATIENCE);
    }

    @Test
    void theServerEchoesToAPlainNettyClient() throws InterruptedException {
        EchoCheck.assertEchoesMegabytes(server.address());
    }

    @Test
    void theClientGetsItsMegabyteBack() throws Exception {
        byte[] message = EchoCheck.megabyte(1);
        Connection client = ReactorEcho.connect((InetSocketAddress) server.address());
        try {
            Future<byte[]> reply =
                    client.inbound().receive().asByteArray().next().toFuture();
            client.outbound().sendByteArray(Mono.just(message)).then().subscribe();

            assertThat(reply.get(30, SECONDS)).isEqualTo(message);
        } finally {
            client.disposeNow(PATIENCE);
        }
    }

    @Test
    void reactorRunsOnTheNettyThatItWasBuiltFor() {
        String reactor = Connection.class.getPackage().getImplementationVersion();
        String netty = Channel.class.getPackage().getImplementationVersion();

        assertThat(reactor.substring(0, 3) + " on " + netty.substring(0, 3)).isIn("1.2 on 4.1", "1.3 on 4.2");
    }
}
