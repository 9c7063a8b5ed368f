package io.fragrep.example.camel;

import io.fragrep.example.EchoCheck;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import org.apache.camel.CamelContext;
import org.apache.camel.impl.DefaultCamelContext;
import org.junit.jupiter.api.Test;

class CamelEchoTest {
    @Test
    void theRouteEchoes() throws Exception {
        // Camel does not tell which port it got for port 0.
        InetSocketAddress free;
        try (DatagramSocket probe = new DatagramSocket(EchoCheck.ANY_PORT)) {
            free = (InetSocketAddress) probe.getLocalSocketAddress();
        }
        try (CamelContext camel = new DefaultCamelContext()) {
            camel.addRoutes(new CamelEcho(free.getHostString() + ":" + free.getPort()));
            camel.start();

            EchoCheck.assertEchoesMegabytes(free);
        }
    }
}
