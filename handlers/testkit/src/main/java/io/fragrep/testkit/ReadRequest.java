package io.fragrep.testkit;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPipeline;

/** Notes a {@code read()} that reaches the transport, which an {@code EmbeddedChannel} itself ignores. */
@ChannelHandler.Sharable // Only so that it may be moved within its pipeline.
final class ReadRequest extends ChannelOutboundHandlerAdapter {
    private final Channel channel;
    private boolean pending;

    ReadRequest(Channel channel) {
        this.channel = channel;
        stayFirst();
    }

    /** Moves next to the transport, ahead of any handler that was added there since. */
    void stayFirst() {
        ChannelPipeline pipeline = channel.pipeline();
        if (pipeline.first() != this && channel.isOpen()) {
            if (pipeline.context(this) != null) {
                pipeline.remove(this);
            }
            pipeline.addFirst(this);
        }
    }

    boolean wantsData() {
        return pending || channel.config().isAutoRead();
    }

    void satisfy() {
        pending = false;
    }

    @Override
    public void read(ChannelHandlerContext ctx) {
        // On a real channel, turning autoRead off cancels the reads that were made while it was on.
        pending = !channel.config().isAutoRead();
        ctx.read();
    }
}
