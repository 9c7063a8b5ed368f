package io.fragrep.fuzz;

import static io.fragrep.ip.HandMade.BOB;
import static io.fragrep.ip.HandMade.inet;
import static io.fragrep.ip.HandMade.packet;
import static io.fragrep.metrics.FragrepCounter.ICMP_ERRORS_SENT;
import static io.fragrep.metrics.FragrepCounter.SOFT_ERRORS_SENT;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.junit.FuzzTest;
import io.fragrep.fragment.FragmentEncoder;
import io.fragrep.fragment.FragrepResponder;
import io.fragrep.fragment.ParcelPacket;
import io.fragrep.fragment.ReassemblyDecoder;
import io.fragrep.ip.Bench;
import io.fragrep.ip.Bench.Node;
import io.fragrep.jumbo.JumboPayloadHandler;
import io.fragrep.jumbo.JumboTcpCodec;
import io.fragrep.jumbo.JumboUdpCodec;
import io.fragrep.jumbo.TcpMssAdapter;
import io.fragrep.jumbo.UrgentSegment;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.pmtu.PathMtuTracker;
import io.fragrep.pmtu.PtbSoftErrorEmitter;
import io.fragrep.tunnel.CodelQueue;
import io.fragrep.tunnel.IpOverUdpCodec;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufHolder;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.net.NoRouteToHostException;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * A script picks some of the IP-level handlers and their settings. It then reads and writes damaged packets, hands the
 * pipeline its own output, and lets time pass.
 */
class IpHandlersFuzzTest {
    @MethodSource("io.fragrep.fuzz.Script#seeds")
    @FuzzTest
    void noPacketsBreakAHandlerOrItsLimits(byte[] input) {
        new Run(new Script(input)).play();
    }

    private static final class Run {
        private static final InetSocketAddress HERE = new InetSocketAddress("192.0.2.9", 7000);
        private static final int MEMORY = 128 << 10;
        private static final int ERRORS_PER_SECOND = 10;
        private static final int MAX_STEPS = 100;
        private static final int MAX_SEEN = 2000;

        private final Script script;
        private final Bench bench = new Bench();
        private final List<byte[]> seen = new ArrayList<>(List.of(packet(3000)));
        private final List<ChannelFuture> writes = new ArrayList<>();
        private final int mtu;
        private final PathMtuTracker tracker = new PathMtuTracker();
        private final JumboPayloadHandler jumbo;
        private final ReassemblyDecoder decoder;
        private final PtbSoftErrorEmitter emitter;
        private final Node node;
        private final boolean overUdp;
        private int replayed;
        private long bytesIn;
        private long bytesOut;
        private long millis;

        Run(Script script) {
            this.script = script;
            int chosen = script.flag() ? 1 << script.below(10) : ~script.below(1 << 10) | script.below(1 << 10);
            mtu = script.oneOf(1280, 1280, 1500, 200);
            boolean integrityCheck = script.flag();
            jumbo = JumboPayloadHandler.builder().supported(!script.rarely()).build();
            decoder = ReassemblyDecoder.builder()
                    .maxReassemblyMemory(MEMORY)
                    .integrityCheck(integrityCheck)
                    .acknowledge(script.flag())
                    .deliverParcels(script.flag())
                    .build();
            emitter = PtbSoftErrorEmitter.builder()
                    .mtu(mtu)
                    .maxFragments(script.oneOf(1, 48))
                    .maxRepairRatio(0)
                    .notifyRemoteSources(true)
                    .dropOversized(script.rarely())
                    .watchReads(script.rarely())
                    .build();
            List<ChannelHandler> all = List.of(
                    CodelQueue.builder().maxMemory(MEMORY).build(),
                    jumbo,
                    FragrepResponder.builder().maxCacheMemory(MEMORY).build(),
                    FragmentEncoder.builder()
                            .mtu(mtu)
                            .pathMtu(tracker::pathMtu)
                            .integrityCheck(integrityCheck)
                            .build(),
                    decoder,
                    emitter,
                    tracker,
                    new TcpMssAdapter(),
                    new JumboTcpCodec(),
                    new JumboUdpCodec());
            node = bench.node(all.stream()
                    .filter(handler -> (chosen >> all.indexOf(handler) & 1) != 0)
                    .toArray(ChannelHandler[]::new));
            overUdp = script.flag();
            if (overUdp) {
                IpOverUdpCodec.Builder link = IpOverUdpCodec.builder().maxPeers(script.oneOf(1, 100));
                node.channel.pipeline().addFirst((script.flag() ? link.maxRate(10_000_000) : link).build());
            }
        }

        void play() {
            for (int step = 0; step < MAX_STEPS && script.hasMore(); step++) {
                switch (script.below(8)) {
                    case 0, 1, 2 -> receive(remember(IpSamples.next(script, seen)));
                    case 3, 4 -> write(remember(IpSamples.next(script, seen)));
                    case 5 -> loopBack();
                    case 6 -> pass(script.millis());
                    default -> setWritable(script.flag());
                }
                check();
            }
            pass(700_000);
            setWritable(true);
            pass(700_000);
            check();
            assertThat(node.hasTimer()).as("a timer is left").isFalse();
            assertThat(bench.bytesInUse()).as("bytes held when idle").isZero();
            assertThat(writes).allSatisfy(Run::assertSentOrRefusedWithAReason);
            node.channel.finishAndReleaseAll();
        }

        private void receive(byte[] packet) {
            bytesIn += packet.length;
            node.channel.writeInbound(overUdp ? new DatagramPacket(buffer(packet), HERE, sender()) : buffer(packet));
        }

        private InetSocketAddress sender() {
            return new InetSocketAddress("192.0.2.1", script.rarely() ? script.below(3) : 7000);
        }

        private void write(byte[] packet) {
            ByteBuf buffer = buffer(packet);
            writes.add(node.channel.writeAndFlush(
                    switch (script.below(8)) {
                        case 6 -> new ParcelPacket(buffer, script.below(128), script.flag());
                        case 7 -> new UrgentSegment(buffer, script.length() + script.oneOf(0, 4000));
                        default -> buffer;
                    }));
        }

        /** A handler must not change a buffer that it was given, which others may share. */
        private ByteBuf buffer(byte[] packet) {
            return bench.buffer(packet).asReadOnly();
        }

        /** The pipeline then reassembles its own fragments, and answers its own reports. */
        private void loopBack() {
            int lost = script.flag() ? script.octet() : 0;
            for (int end = Math.min(seen.size(), replayed + 64); replayed < end; replayed++) {
                if ((lost >> replayed % 8 & 1) == 0) {
                    receive(seen.get(replayed));
                }
            }
        }

        private void pass(int time) {
            millis += time;
            node.pass(time);
        }

        private void setWritable(boolean writable) {
            node.channel.unsafe().outboundBuffer().setUserDefinedWritability(1, writable);
            node.channel.runPendingTasks();
        }

        private byte[] remember(byte[] packet) {
            if (seen.size() < MAX_SEEN) {
                seen.add(packet);
            }
            return packet;
        }

        private void check() {
            node.channel.checkException();
            node.channel.releaseInbound();
            Queue<Object> sent = node.channel.outboundMessages();
            for (Object message = sent.poll(); message != null; message = sent.poll()) {
                ByteBuf packet = message instanceof ByteBufHolder holder ? holder.content() : (ByteBuf) message;
                bytesOut += remember(Bench.take(packet)).length;
            }
            assertThat(node.channel.isActive()).isTrue();
            // The queue, the cache and the decoder. A slice in either of the first two may pin twice its size.
            assertThat(bench.bytesInUse()).as("bytes held").isLessThanOrEqualTo(5L * MEMORY);
            assertThat(tracker.advisedSize(inet(BOB))).isGreaterThanOrEqualTo(1280);

            long errors = ERRORS_PER_SECOND + ERRORS_PER_SECOND * millis / 1000;
            assertThat(decoder.counters().get(ICMP_ERRORS_SENT)).isLessThanOrEqualTo(errors);
            assertThat(jumbo.counters().get(ICMP_ERRORS_SENT)).isLessThanOrEqualTo(errors);
            assertThat(emitter.counters().get(SOFT_ERRORS_SENT)).isLessThanOrEqualTo(errors);
            if (writes.isEmpty() && mtu >= 1280) {
                assertThat(bytesOut).as("bytes sent in answer").isLessThanOrEqualTo(3 * bytesIn);
            }
        }

        private static void assertSentOrRefusedWithAReason(ChannelFuture write) {
            assertThat(write.isDone()).as("a write has ended").isTrue();
            Throwable cause = write.cause();
            if (cause != null
                    && cause.getClass() != IllegalArgumentException.class
                    && cause.getClass() != NoRouteToHostException.class
                    && cause.getClass() != UndeliveredMessageException.class) {
                throw new AssertionError("a write failed by accident", cause);
            }
        }
    }
}
