package io.fragrep.fuzz;

import static io.fragrep.fuzz.CodecDatagrams.MAX_DATA;
import static io.fragrep.ip.HandMade.i32;
import static io.fragrep.ip.HandMade.inet;
import static io.fragrep.ip.HandMade.u16;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.junit.FuzzTest;
import io.fragrep.FragrepCodec;
import io.fragrep.ip.Bench;
import io.fragrep.ip.Bench.Node;
import io.fragrep.message.ParcelDatagram;
import io.fragrep.message.PeerEvent;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.metrics.FragrepCounters;
import io.fragrep.peer.PeerMultiplexHandler;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * A script is the network between two codecs. It loses, repeats and damages their real datagrams, forges others in
 * their flows, moves their clocks, and closes them.
 */
class CodecFuzzTest {
    @MethodSource("io.fragrep.fuzz.Script#seeds")
    @FuzzTest
    void noDatagramsBreakACodecOrItsLimits(byte[] input) {
        new Run(new Script(input)).play();
    }

    /** If the format moved away from the forgeries, the fuzzer would test nothing but the CRC. */
    @Test
    void aForgedPacketIsDelivered() {
        Run run = new Run(new Script(new byte[0]));
        run.write(run.client, 100);
        run.client.check();
        // Not a new flow, the next Identification, no flags, 50 bytes, and a floor one below.
        Script forgery = new Script(new byte[] {0, 5, 0, 0, 0, 50, 5});
        CodecDatagrams.packet(forgery, run.client.history.get(0)).forEach(run.server::receive);
        assertThat(run.server.node.channel.<DatagramPacket>readInbound())
                .satisfies(message -> assertThat(Bench.take(message.content())).hasSize(50));
        run.close();
    }

    @Test
    void aForgedRequestAndTheAnswerToTheProbeThatItDrawsAreTaken() {
        Run run = new Run(new Script(new byte[0]));
        run.write(run.client, 100);
        run.client.check();
        byte[] real = run.client.history.get(0);
        run.server.receive(real);
        run.pass(50);
        run.server.check();
        run.server.history.clear();

        // Not a new flow, the next Identification, two packets' worth, and a floor one below.
        run.server.receive(CodecDatagrams.request(new Script(new byte[] {0, 5, 0, 0, 4, 5, 0}), real));
        run.server.check();
        assertThat(run.server.history).anyMatch(CodecDatagrams::isProbe);
        run.server.answerProbe();
        run.pass(50);
        run.server.check();

        // The report's code, and the first word of its credit, which admits the parcel.
        assertThat(run.server.history).anySatisfy(report -> {
            assertThat(u16(report, 40)).isEqualTo(0xC903);
            assertThat(i32(report, 60) - i32(real, 44)).isEqualTo(3);
        });
        run.close();
    }

    @Test
    void aForgedGroupIsRebuilt() {
        Run run = new Run(new Script(new byte[0]));
        run.write(run.client, 100);
        run.client.check();
        List<byte[]> group = CodecDatagrams.group(new Script(new byte[0]), run.client.history.get(0));
        group.stream().skip(1).forEach(run.server::receive);
        assertThat(run.server.node.channel.inboundMessages()).hasSize(2);
        run.close();
    }

    @Test
    void aForgedReceiptIsASampleOfTheRoundTrip() {
        Script plain = new Script(new byte[0]);
        Run run = new Run(plain);
        run.write(run.client, 100);
        run.client.check();
        run.pass(50);

        // Its pairs confirm nothing, so only the receipt can have been timed.
        run.client.receive(CodecDatagrams.shortReport(plain, run.client.history.get(0)));

        assertThat(run.client.codec.pathStatus(run.server.address).orElseThrow().smoothedRoundTrip())
                .isBetween(Duration.ofMillis(49), Duration.ofMillis(51));
        run.close();
    }

    @Test
    void aForgedNumberComesBackInTheReceipt() {
        Run run = new Run(new Script(new byte[0]));
        run.write(run.client, 100);
        run.client.check();

        // The shortest interval, and a number that is seven ahead.
        run.server.receive(CodecDatagrams.renumbered(new Script(new byte[] {0, 0, 0, 11}), run.client.history.get(0)));
        run.server.check();

        assertThat(run.server.history).singleElement().satisfies(report -> {
            assertThat(u16(report, 40)).isEqualTo(0xC903);
            assertThat(i32(report, 44)).isEqualTo(7);
        });
        run.close();
    }

    @Test
    void aForgedCreditReportAndGoodbyesAreTaken() {
        Script plain = new Script(new byte[0]);
        Run run = new Run(plain);
        run.write(run.client, 100);
        run.client.check();
        byte[] real = run.client.history.get(0);
        run.server.receive(real);

        run.client.receive(CodecDatagrams.shortReport(plain, real));
        run.client.receive(CodecDatagrams.receiversGoodbye(plain, real));
        run.server.receive(CodecDatagrams.fromSender(plain, real));

        assertThat(run.client.counters.get(FragrepCounter.REPORTS_RECEIVED)).isOne();
        assertThat(List.of(run.client, run.server))
                .allSatisfy(end -> assertThat(end.node.events)
                        .anyMatch(event -> event instanceof PeerEvent peer && peer.kind() == PeerEvent.Kind.CLOSED));
        run.close();
    }

    @Test
    void aForgedPingAndRefusalAreTaken() {
        Run run = new Run(new Script(new byte[0]));
        run.write(run.client, 100);
        run.client.check();
        byte[] real = run.client.history.get(0);

        // Not another connection, and the notice that opens one; and then the notice that there is no room.
        run.server.receive(CodecDatagrams.ping(new Script(new byte[] {0, 0, 1}), real));
        run.client.receive(CodecDatagrams.refusal(new Script(new byte[] {0, 4}), real));

        assertThat(run.server.node.events).singleElement().isInstanceOf(PeerEvent.class);
        assertThat(run.client.counters.get(FragrepCounter.MESSAGES_GIVEN_UP)).isOne();
        run.close();
    }

    private static final class Run {
        private static final int MAX_MESSAGE = 3 * MAX_DATA;
        private static final int MEMORY = 2 * MAX_MESSAGE;
        private static final int DEADLINE_MILLIS = 5000;
        private static final int MAX_STEPS = 100;

        private final Script script;
        private final List<ChannelFuture> writes = new ArrayList<>();
        private final Set<ByteBuffer> written = new HashSet<>();
        private final End client;
        private final End server;

        /** A forger on the path can make any message, so a run with one promises nothing about what is delivered. */
        private final boolean forging;

        private long millis;

        Run(Script script) {
            this.script = script;
            forging = script.below(4) != 3;
            client = new End(script.flag() ? "192.0.2.1" : "2001:db8::1");
            server = new End(script.flag() ? "192.0.2.2" : "2001:db8::2");
            client.peer = server;
            server.peer = client;
            if (script.below(4) == 3) {
                server.echo();
            } else if (script.below(4) == 3) {
                server.serveChildren();
            }
        }

        void play() {
            write(client, 100);
            client.check();
            for (int step = 0; step < MAX_STEPS && script.hasMore(); step++) {
                End end = script.below(4) == 3 ? server : client;
                End source = end.history.isEmpty() ? client : end;
                switch (script.below(forging ? 25 : 10)) {
                    case 0, 1 -> write(end, script.length() + (script.rarely() ? script.below(4) * MAX_DATA : 0));
                    case 2, 3 -> exchange(script.flag() ? script.octet() : 0);
                    case 4 -> end.forward(script.below(64), script.octet());
                    case 5, 6 -> pass(script.millis());
                    case 7 -> source.peer.receive(source.recent());
                    case 8 -> source.peer.receive(script.damage(source.recent()));
                    case 9 -> end.change();
                    case 10 -> end.peer.receive(CodecDatagrams.damaged(script, end.recent()));
                    case 11 ->
                        CodecDatagrams.packet(script, end.recent()).stream()
                                .skip(script.rarely() ? 1 : 0)
                                .forEach(end.peer::receive);
                    case 12 -> end.receive(CodecDatagrams.report(script, end.recent()));
                    case 13, 18 -> end.receive(CodecDatagrams.shortReport(script, end.recent()));
                    case 14 -> end.peer.receive(CodecDatagrams.request(script, end.recent()));
                    case 15 -> end.peer.receive(CodecDatagrams.fromSender(script, end.recent()));
                    case 16 -> end.receive(CodecDatagrams.receiversGoodbye(script, end.recent()));
                    case 17 -> (script.flag() ? end : end.peer).answerProbe();
                    case 19 -> end.peer.receive(CodecDatagrams.renumbered(script, end.recent()));
                    case 21 -> CodecDatagrams.group(script, end.recent()).forEach(end.peer::receive);
                    case 22, 23 -> end.peer.receive(CodecDatagrams.ping(script, end.recent()));
                    case 24 -> end.receive(CodecDatagrams.refusal(script, end.recent()));
                    default -> end.receive(CodecDatagrams.control(script, end.recent()));
                }
                client.check();
                server.check();
            }
            if (!script.rarely()) {
                fallSilent();
            }
            close();
            assertThat(writes).allSatisfy(Run::assertSentOrUndelivered);
        }

        void close() {
            for (End end : List.of(client, server)) {
                if (millis % 2 == 1 && end.node.channel.isOpen()) {
                    end.node.channel.pipeline().remove(FragrepCodec.class);
                    assertThat(end.node.hasTimer())
                            .as("a timer outlives the codec")
                            .isFalse();
                }
                end.node.channel.finishAndReleaseAll();
                assertThat(end.bench.bytesInUse()).as("bytes leaked").isZero();
            }
        }

        /** Writes a message, unless an equal one has been written: the receiver could not tell those apart. */
        void write(End end, int size) {
            byte[] message = new byte[size];
            Arrays.fill(message, (byte) writes.size());
            for (int i = 1; i < size; i += 251) {
                message[i] = (byte) (i / 251);
            }
            if (written.add(ByteBuffer.wrap(message))) {
                ByteBuf content = end.bench.buffer(message);
                end.hasWritten = true;
                end.onWritten(end.node.channel.writeAndFlush(
                        script.rarely()
                                ? new ParcelDatagram(content, end.peer.address, script.below(128), script.flag())
                                : new DatagramPacket(content, end.peer.address)));
            }
        }

        private void exchange(int lost) {
            client.forward(200, lost);
            pass(5);
            server.check();
            server.forward(200, 0);
        }

        private void pass(int time) {
            millis += time;
            client.node.pass(time);
            server.node.pass(time);
        }

        private void fallSilent() {
            List.of(client, server).forEach(end -> end.node.channel.config().setAutoRead(true));
            pass(300_000);
            for (End end : List.of(client, server)) {
                end.check();
                assertThat(end.node.hasTimer()).as("a timer is left").isFalse();
                assertThat(end.bench.bytesInUse()).as("bytes held when idle").isZero();
                assertThat(end.node.channel.isWritable())
                        .as("writable when idle")
                        .isEqualTo(end.closing == null);
            }
            assertThat(writes).allMatch(ChannelFuture::isDone);
        }

        private static void assertSentOrUndelivered(ChannelFuture write) {
            assertThat(write.isDone()).as("a write has ended").isTrue();
            if (!write.isSuccess() && !(write.cause() instanceof UndeliveredMessageException)) {
                throw new AssertionError("a write failed by accident", write.cause());
            }
        }

        private final class End {
            final Bench bench = new Bench();
            final Node node;
            final Queue<byte[]> inFlight = new ArrayDeque<>();
            final List<byte[]> history = new ArrayList<>();
            final Set<ByteBuffer> delivered = new HashSet<>();
            final FragrepCodec codec;
            final FragrepCounters counters;
            final boolean plainClients;
            final int lingerMillis;
            InetSocketAddress address;
            End peer;
            boolean hasWritten;
            long bytesIn;
            long bytesOut;
            ChannelPromise closing;
            long closingSince;

            End(String host) {
                address = new InetSocketAddress(inet(host), 7000);
                plainClients = script.rarely() && forging && host.endsWith("2");
                lingerMillis = script.oneOf(2000, 100, 0, 2 * DEADLINE_MILLIS);
                FragrepCodec.Builder builder = FragrepCodec.builder()
                        .maxMessageSize(MAX_MESSAGE)
                        .maxSendMemory(MEMORY)
                        .maxReassemblyMemory(MEMORY)
                        .maxPeers(script.oneOf(100, 2, 1))
                        .maxMtu(script.oneOf(1500, 9000, 576))
                        .deadline(Duration.ofMillis(DEADLINE_MILLIS))
                        .linger(Duration.ofMillis(lingerMillis))
                        .plainClients(plainClients);
                boolean repair = !script.rarely();
                builder.repair(repair).acknowledgedWrites(script.flag() && repair);
                codec = (script.flag() ? builder.inOrder(Duration.ofMillis(200)) : builder).build();
                counters = codec.counters();
                node = bench.node(codec);
            }

            /** An application may call back into the codec while it is being handed a message. */
            void echo() {
                hasWritten = true;
                node.channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        DatagramPacket packet = (DatagramPacket) message;
                        DatagramPacket copy =
                                new DatagramPacket(packet.content().copy(), packet.sender());
                        ctx.fireChannelRead(packet);
                        if (ctx.pipeline().get(FragrepCodec.class) != null
                                && ctx.channel().isOpen()) {
                            onWritten(ctx.writeAndFlush(copy));
                        } else {
                            copy.release();
                        }
                    }
                });
            }

            /** Each child echoes, or closes on an empty message, and passes what it reads on to be checked. */
            void serveChildren() {
                hasWritten = true;
                node.channel.pipeline().addLast(new PeerMultiplexHandler(new ChannelInitializer<Channel>() {
                    @Override
                    protected void initChannel(Channel child) {
                        child.pipeline().addLast(new SimpleChannelInboundHandler<ByteBuf>() {
                            @Override
                            protected void channelRead0(ChannelHandlerContext ctx, ByteBuf message) {
                                node.channel.inboundMessages().add(new DatagramPacket(message.copy(), address));
                                if (message.isReadable()) {
                                    ctx.writeAndFlush(message.retain());
                                } else {
                                    ctx.close();
                                }
                            }
                        });
                    }
                }));
            }

            /** An end that has sent nothing borrows from its peer, which so gets forgeries in its own flow's name. */
            byte[] recent() {
                return script.recent(history.isEmpty() ? peer.history : history);
            }

            void forward(int most, int lost) {
                for (int i = 0; i < most && !inFlight.isEmpty(); i++) {
                    byte[] datagram = inFlight.remove();
                    if ((lost >> i % 8 & 1) == 0) {
                        peer.read(datagram);
                    }
                }
                peer.endRead();
            }

            void receive(byte[] datagram) {
                read(datagram);
                endRead();
            }

            /** Answers a probe that this end has sent, even one that went to another address. */
            void answerProbe() {
                List<byte[]> probes =
                        history.stream().filter(CodecDatagrams::isProbe).toList();
                if (!probes.isEmpty()) {
                    receive(CodecDatagrams.answer(script, script.recent(probes)));
                }
            }

            void onWritten(ChannelFuture write) {
                if (closing == null) {
                    writes.add(write);
                } else {
                    assertThat(write.cause()).as("a write after close()").isInstanceOf(ClosedChannelException.class);
                }
            }

            void change() {
                switch (script.below(5)) {
                    case 0 -> address = new InetSocketAddress(address.getAddress(), 7000 + script.below(4));
                    case 1 -> node.channel.config().setAutoRead(script.flag());
                    case 2 -> node.channel.read();
                    case 3 -> inFlight.clear();
                    default -> startClosing();
                }
            }

            /** An {@code EmbeddedChannel}'s own close cancels the timers, so only its pipeline's can linger. */
            void startClosing() {
                if (closing == null) {
                    closingSince = millis;
                }
                closing = node.channel.newPromise();
                node.channel.pipeline().close(closing);
            }

            void check() {
                node.channel.checkException();
                if (closing == null) {
                    assertThat(node.channel.isActive()).isTrue();
                } else {
                    checkClosing();
                }
                for (DatagramPacket sent; (sent = node.channel.readOutbound()) != null; ) {
                    onSent(Bench.take(sent.content()));
                }
                for (DatagramPacket message; (message = node.channel.readInbound()) != null; ) {
                    onDelivered(Bench.take(message.content()));
                }
                // Sending, reassembly, and what waits for its turn.
                assertThat(bench.bytesInUse()).as("bytes held").isLessThanOrEqualTo(3L * MEMORY);
                if (!hasWritten) {
                    assertThat(bytesOut).as("bytes sent in answer").isLessThanOrEqualTo(3 * bytesIn);
                }
            }

            private void checkClosing() {
                assertThat(node.channel.isWritable())
                        .as("writable after close()")
                        .isFalse();
                assertThat(closing.isSuccess()).as("close() has ended").isNotEqualTo(node.channel.isOpen());
                if (millis - closingSince >= lingerMillis) {
                    assertThat(node.channel.isOpen()).as("open past the linger").isFalse();
                }
            }

            private void endRead() {
                if (node.channel.isOpen()) {
                    node.channel.flushInbound();
                }
            }

            private void read(byte[] datagram) {
                if (!node.channel.isOpen()) {
                    return;
                }
                bytesIn += datagram.length;
                node.channel.writeOneInbound(
                        new DatagramPacket(bench.buffer(datagram).asReadOnly(), address, peer.address));
            }

            private void onSent(byte[] datagram) {
                bytesOut += datagram.length;
                inFlight.add(datagram);
                if (!plainClients) {
                    assertThat(u16(datagram, 4)).as("Payload Length").isEqualTo(datagram.length - 40);
                }
                if (datagram.length >= 48) {
                    history.add(datagram);
                }
            }

            private void onDelivered(byte[] message) {
                assertThat(message.length).isLessThanOrEqualTo(MAX_MESSAGE);
                if (!forging) {
                    assertThat(written.contains(ByteBuffer.wrap(message)))
                            .as("delivered intact")
                            .isTrue();
                    // A flow that has been silent for the deadline may be forgotten, and a replay then looks new.
                    boolean first = delivered.add(ByteBuffer.wrap(message));
                    assertThat(first || millis > DEADLINE_MILLIS)
                            .as("delivered once")
                            .isTrue();
                }
            }
        }
    }
}
