package io.fragrep.example.vertx;

import io.fragrep.FragrepCodec;
import io.netty.channel.socket.DatagramChannel;
import io.vertx.core.datagram.DatagramSocketOptions;
import io.vertx.core.impl.transports.NioTransport;
import io.vertx.core.transport.Transport;

/** Vert.x's NIO transport, with a codec on every {@code DatagramSocket}. */
public final class CodecTransport extends NioTransport implements Transport {
    @Override
    public void configure(DatagramChannel channel, DatagramSocketOptions options) {
        super.configure(channel, options);
        channel.pipeline().addFirst(new FragrepCodec());
    }

    @Override
    public String name() {
        return "nio";
    }

    @Override
    public boolean available() {
        return isAvailable();
    }

    @Override
    public Throwable unavailabilityCause() {
        return super.unavailabilityCause();
    }

    @Override
    public CodecTransport implementation() {
        return this;
    }
}
