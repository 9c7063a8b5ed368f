package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.message.PeerEvent;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.LinkCounter;
import io.fragrep.testkit.VirtualNetwork;
import io.netty.buffer.AbstractByteBufAllocator;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** Any number of codecs on a virtual network. Each sends numbered messages, and checks those that arrive. */
final class Crowd implements AutoCloseable {
    static final class Message {
        final Node from;
        final InetSocketAddress to;
        final int size;
        final long sentAt;

        final List<Node> deliveredTo = new ArrayList<>(1);
        ChannelFuture write;
        long deliveredAt;

        Message(Node from, InetSocketAddress to, int size, long sentAt) {
            this.from = from;
            this.to = to;
            this.size = size;
            this.sentAt = sentAt;
        }

        boolean isDelivered() {
            return !deliveredTo.isEmpty();
        }

        @Override
        public String toString() {
            return size + " bytes from " + from.address() + " to " + to + " at " + sentAt / 1_000_000 + " ms: " + write;
        }
    }

    static final InetSocketAddress NOWHERE = new InetSocketAddress("2001:db8::dead", 1);

    final VirtualNetwork network;
    final List<Node> nodes = new ArrayList<>();
    final List<Message> messages = new ArrayList<>();
    final SplittableRandom random;

    private final List<String> faults = new ArrayList<>();

    Crowd(long seed) {
        network = new VirtualNetwork(seed);
        random = new SplittableRandom(seed);
    }

    /** Adds a host with a default codec, 10 ms from every other. */
    Node add() {
        return add(FragrepCodec.builder());
    }

    Node add(FragrepCodec.Builder settings) {
        return add(new FragrepCodec(settings.settings(), random));
    }

    /** The codec may be the release's. */
    Node add(ChannelHandler codec) {
        Node node = new Node(codec);
        node.host = network.add(node.channel, new InetSocketAddress("2001:db8::1:" + nodes.size(), 7000));
        return node.impair(path(10));
    }

    /** Puts a new codec at a node's address, with no word from the old one. */
    Node restart(Node old, FragrepCodec.Builder settings) {
        return restart(old, new FragrepCodec(settings.settings(), random));
    }

    Node restart(Node old, ChannelHandler codec) {
        Node node = new Node(codec);
        node.host = old.host.replace(node.channel);
        return node;
    }

    void runFor(double milliseconds) {
        network.runFor(millis(milliseconds));
    }

    void settle() {
        network.runUntilIdle(Duration.ofHours(2));
    }

    long now() {
        return network.elapsed().toNanos();
    }

    void assertAllDelivered() {
        settle();
        assertThat(nodes)
                .flatMap(node -> node.events(MessageGivenUpEvent.class))
                .isEmpty();
        assertThat(messages.stream()
                        .filter(message -> !message.isDelivered() || !message.write.isSuccess())
                        .limit(3))
                .isEmpty();
    }

    @Override
    public void close() {
        network.close();
        assertThat(faults).isEmpty();
        assertThat(nodes).allMatch(node -> node.memory() == 0, "has freed its memory");
    }

    /** One run of a program. */
    final class Node extends ChannelInboundHandlerAdapter {
        final EmbeddedChannel channel = new EmbeddedChannel();
        final List<Integer> arrivals = new ArrayList<>();
        final ChannelHandler codec;
        VirtualNetwork.Host host;
        Consumer<InetSocketAddress> onMessage = sender -> {};
        long mostMemory;

        private final List<Object> events = new ArrayList<>();
        private final UnpooledByteBufAllocator heap = new UnpooledByteBufAllocator(false);
        private final ArrayDeque<Runnable> toWrite = new ArrayDeque<>();

        private Node(ChannelHandler codec) {
            this.codec = codec;
            nodes.add(this);
            channel.freezeTime();
            channel.config().setAllocator(new AbstractByteBufAllocator() {
                @Override
                protected ByteBuf newHeapBuffer(int capacity, int maxCapacity) {
                    mostMemory = Math.max(mostMemory, memory() + capacity);
                    return heap.heapBuffer(capacity, maxCapacity);
                }

                @Override
                protected ByteBuf newDirectBuffer(int capacity, int maxCapacity) {
                    return newHeapBuffer(capacity, maxCapacity);
                }

                @Override
                public boolean isDirectBufferPooled() {
                    return false;
                }
            });
            channel.pipeline().addLast(codec, this);
        }

        InetSocketAddress address() {
            return host.address();
        }

        /** Impairs all that it sends. */
        Node impair(Impairment.Builder path) {
            host.impairOutbound(path.build());
            return this;
        }

        Message send(Node to, int size) {
            return send(to.address(), size);
        }

        Message send(InetSocketAddress to, int size) {
            Message message = new Message(this, to, size, now());
            ByteBuf payload = Messages.make(messages.size(), size);
            messages.add(message);
            message.write = channel.writeAndFlush(new DatagramPacket(payload, to));
            return message;
        }

        /** Writes so many messages, each when the channel is writable. */
        void pump(InetSocketAddress to, int count, int size) {
            for (int i = 0; i < count; i++) {
                toWrite.add(() -> send(to, size));
            }
            writeMore();
        }

        /** Turns {@code autoRead} off, and asks for each message so long after the last. */
        void readEvery(Duration interval) {
            channel.config().setAutoRead(false);
            onMessage = sender -> channel.eventLoop().schedule(channel::read, interval.toNanos(), NANOSECONDS);
            channel.read();
        }

        /** Closes as a real channel would. An embedded channel's own {@code close()} ends all at once. */
        ChannelFuture close() {
            toWrite.clear();
            return channel.pipeline().close();
        }

        long count(FragrepCounter counter) {
            return ((FragrepCodec) codec).counters().get(counter);
        }

        long bytesSent() {
            return host.counters().bytes(LinkCounter.OFFERED);
        }

        /** The bytes in the codec's own buffers. */
        long memory() {
            return heap.metric().usedHeapMemory();
        }

        <T> List<T> events(Class<T> type) {
            return events.stream().filter(type::isInstance).map(type::cast).toList();
        }

        List<PeerEvent.Kind> newsOf(InetSocketAddress peer) {
            return events(PeerEvent.class).stream()
                    .filter(event -> event.peer().equals(peer))
                    .map(PeerEvent::kind)
                    .toList();
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object read) {
            DatagramPacket packet = (DatagramPacket) read;
            int number = Messages.numberOf(packet.content());
            Message message = messages.get(number);
            if (!Messages.isIntact(packet.content(), number, message.size) || message.deliveredTo.contains(this)) {
                faults.add("corrupt, or a second time: " + message);
            }
            packet.release();
            message.deliveredTo.add(this);
            message.deliveredAt = now();
            arrivals.add(number);
            onMessage.accept(packet.sender());
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            ctx.executor().execute(this::writeMore);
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

        private void writeMore() {
            while (channel.isWritable() && !toWrite.isEmpty()) {
                toWrite.remove().run();
            }
        }
    }
}
