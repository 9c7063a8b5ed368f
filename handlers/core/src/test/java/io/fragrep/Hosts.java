package io.fragrep;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.peer.PeerChannel;
import io.fragrep.peer.PeerMultiplexHandler;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.concurrent.Future;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/** Programs on a virtual network whose peers are child channels. Each child records all that happens to it. */
final class Hosts implements AutoCloseable {
    final Crowd crowd;

    /** What became of every child of every program, in order, as "active 3" or "inactive 3". */
    final List<String> story = new ArrayList<>();

    final List<Child> children = new ArrayList<>();

    private final List<String> faults = new ArrayList<>();

    Hosts(long seed) {
        crowd = new Crowd(seed);
    }

    Program add(FragrepCodec.Builder settings) {
        return new Program(crowd.add(settings), UnaryOperator.identity());
    }

    Program add(FragrepCodec.Builder settings, UnaryOperator<PeerMultiplexHandler.Builder> times) {
        return new Program(crowd.add(settings), times);
    }

    Program restart(Program old, FragrepCodec.Builder settings) {
        return new Program(crowd.restart(old.node, settings), UnaryOperator.identity());
    }

    void runFor(double milliseconds) {
        crowd.runFor(milliseconds);
    }

    @Override
    public void close() {
        crowd.close();
        assertThat(faults).isEmpty();
        assertThat(children).allSatisfy(child -> {
            assertThat(child.channel.isOpen()).isFalse();
            assertThat(child.closings).as("closings").isEqualTo(child.openings).isLessThanOrEqualTo(1);
        });
    }

    final class Program {
        final Crowd.Node node;
        final List<Child> children = new ArrayList<>();
        final PeerMultiplexHandler peers;
        Consumer<PeerChannel> onInit = channel -> {};
        Consumer<Child> onActive = child -> {};
        BiConsumer<Child, Crowd.Message> onMessage = (child, message) -> {};

        private Program(Crowd.Node node, UnaryOperator<PeerMultiplexHandler.Builder> times) {
            this.node = node;
            peers = times.apply(PeerMultiplexHandler.builder(new ChannelInitializer<PeerChannel>() {
                        @Override
                        protected void initChannel(PeerChannel channel) {
                            channel.pipeline().addLast(new Child(Program.this, channel));
                            onInit.accept(channel);
                        }
                    }))
                    .build();
            node.channel.pipeline().addLast(peers);
        }

        /** Makes it answer each message with one of the same size. */
        Program echo() {
            onMessage = (child, message) -> child.send(message.size);
            return this;
        }

        /** Dials, and waits for the answer. */
        Child dial(InetSocketAddress address) {
            Future<PeerChannel> dialled = peers.dial(address);
            crowd.network.runUntil(dialled::isDone, Duration.ofMinutes(1));
            return dialled.syncUninterruptibly().getNow().pipeline().get(Child.class);
        }

        Child only() {
            assertThat(children).hasSize(1);
            return children.get(0);
        }
    }

    final class Child extends SimpleChannelInboundHandler<ByteBuf> {
        final Program program;
        final PeerChannel channel;
        final List<Crowd.Message> read = new ArrayList<>();
        final List<Crowd.Message> written = new ArrayList<>();
        final List<Object> events = new ArrayList<>();
        Runnable onWritable = () -> {};
        int openings;
        int closings;
        int readCompletes;
        long closedAt;

        private final int number = children.size();

        private Child(Program program, PeerChannel channel) {
            this.program = program;
            this.channel = channel;
            program.children.add(this);
            children.add(this);
        }

        Crowd.Message send(int size) {
            Crowd.Message message = new Crowd.Message(program.node, channel.remoteAddress(), size, crowd.now());
            ByteBuf payload = Messages.make(crowd.messages.size(), size);
            crowd.messages.add(message);
            written.add(message);
            message.write = channel.writeAndFlush(payload);
            return message;
        }

        PeerChannel.CloseReason reason() {
            return channel.closeReason().orElse(null);
        }

        @Override
        public void channelActive(ChannelHandlerContext ctx) {
            openings++;
            story.add("active " + number);
            program.onActive.accept(this);
        }

        @Override
        public void channelInactive(ChannelHandlerContext ctx) {
            closings++;
            closedAt = crowd.now();
            story.add("inactive " + number);
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, ByteBuf content) {
            int id = Messages.numberOf(content);
            Crowd.Message message = crowd.messages.get(id);
            if (!Messages.isIntact(content, id, message.size)
                    || message.deliveredTo.contains(program.node)
                    || openings != 1 + closings) {
                faults.add("corrupt, a second time, or outside the channel's life: " + message);
            }
            message.deliveredTo.add(program.node);
            message.deliveredAt = crowd.now();
            read.add(message);
            program.onMessage.accept(this, message);
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            readCompletes++;
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            onWritable.run();
        }

        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            events.add(event);
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            faults.add(
                    cause + " at " + Stream.of(cause.getStackTrace()).limit(8).toList());
        }

        @Override
        public String toString() {
            return "child " + number + " of " + program.node.address() + " for " + channel.remoteAddress() + ", "
                    + reason();
        }
    }
}
