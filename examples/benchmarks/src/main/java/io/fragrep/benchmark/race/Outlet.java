package io.fragrep.benchmark.race;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import java.util.function.Consumer;
import java.util.function.Function;

/** Sends messages on a channel, which a sender at full load can ask whether it has room. */
record Outlet(Channel channel, Function<ByteBuf, Object> envelope) implements Consumer<ByteBuf> {
    @Override
    public void accept(ByteBuf message) {
        channel.writeAndFlush(envelope.apply(message));
    }
}
