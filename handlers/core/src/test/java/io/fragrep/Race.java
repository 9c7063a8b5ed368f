package io.fragrep;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.fragrep.message.MessageGivenUpEvent;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.LinkCounter;
import io.fragrep.testkit.VirtualNetwork;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;

/** Senders that share one path to one receiver, in virtual time. Each writes all that it may, unless it is given a load. */
final class Race implements AutoCloseable {
    /** Wire bytes for each payload byte at MTU 1500. */
    static final double OVERHEAD = 1.073;

    /** One sender, and what has arrived from it since the last {@link #measure} began. */
    final class Flow extends ChannelInboundHandlerAdapter {
        final EmbeddedChannel channel = new EmbeddedChannel();
        final FragrepCodec codec;
        final List<Double> latencies = new ArrayList<>();
        VirtualNetwork.Host host;
        long bytes;
        long longestGap;
        int givenUp;

        private InetSocketAddress target;
        private int size;
        private boolean flooding;
        private long lastArrival = -1;

        private Flow(FragrepCodec.Builder settings) {
            codec = new FragrepCodec(
                    settings.maxSendMemory(1L << 29)
                            .maxReassemblyMemory(1L << 29)
                            .settings(),
                    random);
            channel.freezeTime();
            channel.pipeline().addLast(codec, this);
            host = network.add(channel, new InetSocketAddress("2001:db8::1:" + all.size(), 7000));
            all.put(host.address(), this);
        }

        Flow flood(Flow to, int messageSize) {
            target = to.host.address();
            size = messageSize;
            flooding = true;
            fill();
            return this;
        }

        /** Writes at a steady rate, whether or not the channel is writable. */
        Flow load(int messageSize, double perSecond) {
            target = receiver.host.address();
            size = messageSize;
            channel.eventLoop()
                    .scheduleAtFixedRate(
                            () -> {
                                write();
                                channel.flush();
                            },
                            1,
                            (long) (1e9 / perSecond),
                            NANOSECONDS);
            return this;
        }

        double mbit() {
            return bytes * 8e-6 / seconds;
        }

        double latency(double quantile) {
            return quantile(latencies, quantile);
        }

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            DatagramPacket packet = (DatagramPacket) message;
            Flow from = all.get(packet.sender());
            from.bytes += packet.content().readableBytes();
            from.latencies.add((now() - packet.content().readLong()) / 1e6);
            from.longestGap = Math.max(from.longestGap, from.lastArrival < 0 ? 0 : now() - from.lastArrival);
            from.lastArrival = now();
            packet.release();
        }

        @Override
        public void channelWritabilityChanged(ChannelHandlerContext ctx) {
            fill();
        }

        @Override
        public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
            givenUp += event instanceof MessageGivenUpEvent ? 1 : 0;
        }

        private void fill() {
            if (flooding && channel.isWritable()) {
                while (channel.isWritable() && !write().isDone()) {}
                channel.flush();
            }
        }

        private ChannelFuture write() {
            ByteBuf payload = channel.alloc().buffer(size).writeLong(now()).writerIndex(size);
            return channel.write(new DatagramPacket(payload, target));
        }
    }

    final VirtualNetwork network;
    final Flow receiver;
    final List<Flow> flows = new ArrayList<>();

    private final Map<InetSocketAddress, Flow> all = new HashMap<>();
    private final SplittableRandom random;

    private long offered;
    private long overflowed;
    private long returned;
    private double seconds;

    Race(long seed, Impairment.Builder out, Impairment.Builder back) {
        network = new VirtualNetwork(seed);
        random = new SplittableRandom(seed);
        receiver = new Flow(FragrepCodec.builder());
        impair(out, back);
    }

    void impair(Impairment.Builder out, Impairment.Builder back) {
        receiver.host.impairInbound(out.build()).impairOutbound(back.build());
    }

    Flow add(FragrepCodec.Builder settings) {
        flows.add(new Flow(settings));
        return flows.get(flows.size() - 1);
    }

    Flow add() {
        return add(FragrepCodec.builder());
    }

    Flow flood(int size) {
        return add().flood(receiver, size);
    }

    void runFor(double time) {
        network.runFor(Conversation.millis(time * 1000));
    }

    /** Runs for so many seconds, to which the figures then apply. */
    Race measure(double time) {
        for (Flow flow : all.values()) {
            flow.bytes = 0;
            flow.latencies.clear();
        }
        offered = sent(LinkCounter.OFFERED);
        overflowed = sent(LinkCounter.OVERFLOWED);
        returned = receiver.host.counters().bytes(LinkCounter.OFFERED);
        seconds = time;
        runFor(time);
        return this;
    }

    double mbit() {
        return flows.stream().mapToDouble(Flow::mbit).sum();
    }

    double returnMbit() {
        return (receiver.host.counters().bytes(LinkCounter.OFFERED) - returned) * 8e-6 / seconds;
    }

    /** The share of what was sent that a queue or a policer dropped. */
    double overflow() {
        return (double) (sent(LinkCounter.OVERFLOWED) - overflowed) / (sent(LinkCounter.OFFERED) - offered);
    }

    /** The senders' IP bytes for each byte delivered. */
    double wire() {
        return (sent(LinkCounter.OFFERED) - offered) * 8e-6 / seconds / mbit();
    }

    /** Jain's index of the flows' rates: 1 if they are equal, and 1/n if one has all. */
    double fairness() {
        return mbit()
                * mbit()
                / flows.size()
                / flows.stream().mapToDouble(flow -> flow.mbit() * flow.mbit()).sum();
    }

    @Override
    public void close() {
        all.values().forEach(flow -> flow.flooding = false);
        network.close();
    }

    private long sent(LinkCounter counter) {
        return flows.stream()
                .mapToLong(flow -> flow.host.counters().bytes(counter))
                .sum();
    }

    private long now() {
        return network.elapsed().toNanos();
    }

    private static double quantile(List<Double> values, double quantile) {
        return values.stream()
                .sorted()
                .skip((long) (quantile * Math.max(0, values.size() - 1)))
                .findFirst()
                .orElse(Double.NaN);
    }
}
