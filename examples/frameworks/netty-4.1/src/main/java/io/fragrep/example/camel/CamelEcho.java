package io.fragrep.example.camel;

import io.fragrep.FragrepCodec;
import io.netty.channel.ChannelHandler;
import org.apache.camel.builder.RouteBuilder;
import org.apache.camel.component.netty.DefaultChannelHandlerFactory;
import org.apache.camel.component.netty.NettyEndpoint;

/** A route that answers each message with its own body. */
public final class CamelEcho extends RouteBuilder {
    private final String hostAndPort;

    public CamelEcho(String hostAndPort) {
        this.hostAndPort = hostAndPort;
    }

    @Override
    public void configure() {
        NettyEndpoint udp = endpoint("netty:udp://" + hostAndPort + "?udpByteArrayCodec=true", NettyEndpoint.class);
        udp.getConfiguration().getEncodersAsList().add(0, new DefaultChannelHandlerFactory() {
            @Override
            public ChannelHandler newChannelHandler() {
                return new FragrepCodec();
            }
        });
        from(udp).transform(body());
    }
}
