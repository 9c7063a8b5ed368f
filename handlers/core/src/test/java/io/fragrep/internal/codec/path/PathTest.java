package io.fragrep.internal.codec.path;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.common.Peer;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Report;
import io.fragrep.rate.RateController;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The path alone, with no channel and no messages. */
class PathTest {
    private static final long MS = 1_000_000;
    private static final int SIZE = 1000;

    private final Context context = new Context(
            new CodecSettings(
                    1000,
                    MS,
                    false,
                    MS,
                    false,
                    0,
                    1 << 20,
                    1 << 20,
                    10,
                    0,
                    2,
                    0,
                    true,
                    false,
                    false,
                    true,
                    null,
                    RateController::adaptive),
            1500,
            UnpooledByteBufAllocator.DEFAULT,
            new Tally(),
            new SplittableRandom(1),
            0);
    private final Path path = newPath();
    private final Report report = new Report();
    private final Map<Path, Sender> senders = new HashMap<>();
    private long now;
    private int nextId;

    @AfterEach
    void release() {
        context.outbox.clear();
    }

    @Test
    void aNewAddressGetsItsFirstWindowOnlyOnce() {
        List<Packet> sent = sendAll(path);
        sent.forEach(path.inFlight::recall);

        assertThat(sent).hasSize(82);
        assertThat(sendAll(path)).isEmpty();
        report(path);
        assertThat(sendAll(path)).hasSize(82);
    }

    @Test
    void unknownAddressesShareHalfTheSendBufferBeyondADatagramEach() {
        // The kernel keeps 768 bytes beside each datagram, so 100,000 bytes hold 62,000 of full ones.
        context.sendBuffer = 200_000;

        assertThat(Stream.of(path, newPath(), newPath())
                        .map(each -> sendAll(each).size()))
                .containsExactly(62, 1, 1);
        report(path);
        assertThat(sendAll(newPath())).hasSize(60);
    }

    @Test
    void silenceMakesItLostAndAnAnswerBringsItBack() {
        exchange(20 * MS);
        send(path);
        long silentSince = now;
        while (path.state() == Path.State.ANSWERING) {
            now = path.reportDue();
            path.onTimeout(now);
        }

        assertThat(now - silentSince).isBetween(1000 * MS, 1600 * MS);
        assertThat(sendAll(path)).isEmpty();
        path.onAnswer(48, now);
        assertThat(sendAll(path)).isNotEmpty();
    }

    @Test
    void afterAGoodbyeOnlyAnAnswerBringsItBack() {
        path.onGoodbye();
        report(path);
        assertThat(path.state()).isEqualTo(Path.State.CLOSED);

        path.onAnswer(48, now);
        assertThat(path.state()).isEqualTo(Path.State.ANSWERING);
    }

    @ParameterizedTest
    @ValueSource(longs = {100_000, 20 * MS})
    void noBurstIsLargerThanTheReceiversBufferButALongPathHoldsMore(long roundTrip) {
        exchange(roundTrip);
        path.throttle.onCredit(new Credit(0, 0, 0, 0, 20_000, 0));
        for (int millisecond = 0; millisecond < 10; millisecond++) {
            now += MS;
            assertThat(sendAll(path).size()).isLessThanOrEqualTo(20);
        }

        assertThat(path.inFlight.bytes() > 20_000).isEqualTo(roundTrip > MS);
    }

    @Test
    void itsEstimatesFollowTheTruthForEverySeed() {
        for (int seed = 0; seed < 50; seed++) {
            SplittableRandom random = new SplittableRandom(seed);
            Path each = newPath();
            long roundTrip = random.nextLong(MS, 600 * MS);
            double loss = random.nextDouble(0.01, 0.2);
            for (int i = 0; i < 5000; i++) {
                Packet packet = send(each);
                now += roundTrip;
                // The last one arrives, and so shows the fate of all before it.
                if (random.nextDouble() >= loss || i == 4999) {
                    report(each, packet);
                }
            }

            assertThat(each.inFlight.bytes()).isZero();
            assertThat(each.roundTrip.least()).isBetween(roundTrip - 10, roundTrip);
            // Four standard deviations, over the shortest memory.
            assertThat(Math.abs(each.lossRate.recent() - loss))
                    .as("seed %d", seed)
                    .isLessThan(4 * Math.sqrt(loss / 1024));
        }
    }

    private Path newPath() {
        return new Path(context, new FixedPeer(new InetSocketAddress("2001:db8::1", 7000)), 1, true, now);
    }

    private Packet send(Path on) {
        Packet packet = new Packet(nextId++, now);
        senders.computeIfAbsent(on, Sender::new).append(packet);
        on.send(packet, now);
        return packet;
    }

    private List<Packet> sendAll(Path on) {
        List<Packet> packets = new ArrayList<>();
        on.startTurn(true, false, now);
        while (on.allowance() > 0) {
            packets.add(send(on));
        }
        return packets;
    }

    private void exchange(long roundTrip) {
        Packet packet = send(path);
        now += roundTrip;
        report(path, packet);
    }

    /** Gives a path version 1's report that these packets have arrived, and no others. */
    private void report(Path on, Packet... arrived) {
        ByteBuf message = Unpooled.wrappedBuffer(new byte[100]).clear();
        Fragrep.writeHeader(message, Fragrep.DEFAULT_TYPE);
        Fragrep.writePair(message, -1, new Bitmap());
        for (Packet packet : arrived) {
            Fragrep.writePair(message, packet.id, new Bitmap().fill());
            Fragrep.writePair(message, packet.id + 1, new Bitmap());
        }
        assertThat(report.read(message, 0, message.readableBytes())).isTrue();
        on.onReport(report, senders.computeIfAbsent(on, Sender::new), now);
    }

    private static final class Packet extends Flight<Packet> {
        Packet(int id, long now) {
            super(id, SIZE, SIZE, now);
        }

        @Override
        protected boolean hasParity() {
            return false;
        }
    }

    /** Repairs nothing: a packet ends when it has arrived or is lost. */
    private static final class Sender extends Flight.Line<Packet> implements InFlight.Owner<Packet> {
        private final Path path;

        Sender(Path path) {
            this.path = path;
        }

        @Override
        public Sender[] lines() {
            return new Sender[] {this};
        }

        @Override
        public boolean hasRepairs(long now) {
            return false;
        }

        @Override
        public void onProgress(Packet packet, boolean isMost, boolean isWhole, long now) {}

        @Override
        public void onWhole(Packet packet) {
            path.inFlight.end(this, packet);
        }

        @Override
        public boolean onDropped(Packet packet) {
            throw new AssertionError("dropped " + packet.id);
        }

        @Override
        public void onJudged(Packet packet, long now) {
            if (!packet.lost.isEmpty()) {
                path.inFlight.end(this, packet);
            }
        }
    }

    private record FixedPeer(InetSocketAddress address) implements Peer {
        @Override
        public InetSocketAddress name() {
            return address;
        }

        @Override
        public long source() {
            return 1;
        }

        @Override
        public boolean isBound() {
            return false;
        }

        @Override
        public Party party() {
            return new Party(address, false);
        }

        @Override
        public boolean awaitsHandshake() {
            return false;
        }

        @Override
        public void tell(Object event) {
            throw new AssertionError(event);
        }

        @Override
        public Outbox.Seal seal() {
            return null;
        }
    }
}
