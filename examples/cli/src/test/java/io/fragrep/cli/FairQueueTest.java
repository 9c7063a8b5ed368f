package io.fragrep.cli;

import static io.fragrep.metrics.FragrepCounter.CONGESTION_MARKS;
import static io.fragrep.metrics.FragrepCounter.QUEUE_DROPS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.count.Tally;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class FairQueueTest {
    private static final long MILLI = 1_000_000;
    private static final QueueRules RULES = QueueRules.forTarget(30 * MILLI);

    private final Tally tally = new Tally();
    private final FairQueue queue = new FairQueue(tally, QUEUE_DROPS);
    private final List<ByteBuf> packets = new ArrayList<>();

    @AfterEach
    void nothingIsLeft() {
        queue.clear();
        assertThat(queue.bytes()).isZero();
        assertThat(packets).allMatch(packet -> packet.refCnt() == 0);
    }

    @Test
    void aPingDoesNotWaitBehindADownload() {
        add(1, 100, 16_000, 0);
        take(0);

        add(2, 1, 100, 0);

        assertThat(take(0)).isEqualTo(100);
    }

    @Test
    void flowsShareByBytesWhateverTheirPackets() {
        add(1, 100, 16_000, 0);
        add(2, 5000, 200, 0);

        int[] sizes = IntStream.range(0, 2000).map(i -> take(0)).toArray();

        assertThat(IntStream.of(sizes).map(size -> size == 200 ? size : -size).sum())
                .isBetween(-17_600, 17_600);
    }

    @Test
    void aFlowThatKeepsEndingAndBeginningCannotStarveAnother() {
        add(1, 100, 1000, 0);
        int served = 0;
        for (int i = 0; i < 100; i++) {
            add(2, 1, 999, 0);
            served += take(0) == 1000 ? 1 : 0;
        }

        assertThat(served).isBetween(48, 52);
    }

    @Test
    void onlyTheFlowWhoseQueueStandsIsSignalled() {
        add(1, 1000, 1000, 0);
        int calls = 0;
        for (long now = 0; now < 400 * MILLI; now += MILLI) {
            if (now % (20 * MILLI) == 0) {
                add(2, 1, 160, now);
            }
            calls += take(now) == 160 ? 1 : 0;
        }

        assertThat(calls).isEqualTo(20);
        // RFC 8289: after the target and an interval, at 180 ms, and then at 330 ms.
        assertThat(tally.get(QUEUE_DROPS)).isEqualTo(2);
        assertThat(tally.get(CONGESTION_MARKS)).isZero();
    }

    @Test
    void whenMemoryIsShortTheLongestFlowPays() {
        add(1, 10, 1000, 0);
        add(2, 2, 100, 0);

        queue.shed();

        assertThat(IntStream.range(0, 7).map(i -> take(0)).sorted())
                .containsExactly(100, 100, 1000, 1000, 1000, 1000, 1000);
    }

    @Test
    void whatWaitsTooLongGoesThoughNothingLeaves() {
        add(1, 10, 1000, 0);

        queue.expire(RULES, 500 * MILLI);

        assertThat(tally.get(QUEUE_DROPS)).isEqualTo(10);
    }

    @Test
    void aFlowIsItsAddressesAndPortsAndFragmentsStayTogether() {
        String ipv4 = "450000180000%s40110000c0000201c0000202%s";

        assertThat(hash(ipv4, "4000", "00350035"))
                .isEqualTo(hash(ipv4, "0000", "00350035"))
                .isNotEqualTo(hash(ipv4, "4000", "00350036"));
        assertThat(hash(ipv4, "2000", "00350035")).isEqualTo(hash(ipv4, "00b9", "deadbeef"));
    }

    private static int hash(String form, String fragment, String ports) {
        return InnerPacket.flowHash(
                Unpooled.wrappedBuffer(ByteBufUtil.decodeHexDump(String.format(form, fragment, ports))), 1);
    }

    private void add(int flow, int count, int size, long now) {
        for (int i = 0; i < count; i++) {
            packets.add(Unpooled.wrappedBuffer(new byte[size]));
            queue.add(packets.get(packets.size() - 1), flow, now);
        }
    }

    private int take(long now) {
        ByteBuf packet = queue.poll(RULES, now);
        int size = packet.readableBytes();
        packet.release();
        return size;
    }
}
