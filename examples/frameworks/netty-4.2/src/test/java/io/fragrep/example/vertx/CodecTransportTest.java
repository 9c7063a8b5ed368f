package io.fragrep.example.vertx;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.example.EchoCheck;
import io.vertx.core.Vertx;
import io.vertx.core.datagram.DatagramSocket;
import java.net.InetSocketAddress;
import org.junit.jupiter.api.Test;

class CodecTransportTest {
    @Test
    void anOrdinarySocketEchoes() throws Exception {
        Vertx vertx = Vertx.builder().withTransport(new CodecTransport()).build();
        DatagramSocket socket = vertx.createDatagramSocket();
        socket.handler(request -> socket.send(
                request.data(), request.sender().port(), request.sender().host()));
        try {
            socket.listen(0, "127.0.0.1").await(30, SECONDS);

            EchoCheck.assertEchoesMegabytes(
                    new InetSocketAddress("127.0.0.1", socket.localAddress().port()));
        } finally {
            vertx.close().await(30, SECONDS);
        }
    }
}
