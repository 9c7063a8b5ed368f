package io.fragrep.example.iouring;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.fragrep.example.EchoCheck;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.uring.IoUring;
import org.junit.jupiter.api.Test;

class IoUringServerTest {
    @Test
    void theServerEchoes() throws InterruptedException {
        assumeTrue(
                IoUring.isAvailable() || "true".equals(System.getenv("CI")),
                () -> "no io_uring: " + IoUring.unavailabilityCause());
        Channel server = IoUringServer.start(EchoCheck.ANY_PORT, new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                DatagramPacket request = (DatagramPacket) message;
                ctx.writeAndFlush(new DatagramPacket(request.content(), request.sender()));
            }
        });
        try {
            EchoCheck.assertEchoesMegabytes(server.localAddress());
        } finally {
            // The loop idles until the JVM ends. See the warning about io_uring in docs/frameworks.md.
            server.close().sync();
        }
    }
}
