package io.fragrep.fragment;

import static io.fragrep.ip.Bench.take;
import static io.fragrep.ip.HandMade.be32;
import static io.fragrep.ip.HandMade.i32;
import static io.fragrep.ip.HandMade.packet;
import static io.fragrep.ip.HandMade.part;
import static io.fragrep.ip.HandMade.with;
import static io.fragrep.metrics.FragrepCounter.FRAGMENTS_RESENT;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualLink;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import java.time.Duration;
import java.util.Arrays;
import java.util.BitSet;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The three handlers at both ends of a bad link, with their defaults. */
@Tag("long")
class RepairOverLossTest {
    private final FragrepResponder responder = new FragrepResponder();
    private final EmbeddedChannel alice =
            new EmbeddedChannel(responder, new FragmentEncoder(), new ReassemblyDecoder());
    private final EmbeddedChannel bob =
            new EmbeddedChannel(new FragrepResponder(), new FragmentEncoder(), new ReassemblyDecoder());
    private final VirtualLink link = new VirtualLink(alice, bob);

    @AfterEach
    void close() {
        link.close();
    }

    @ParameterizedTest
    @CsvSource({"0, 1", "10, 2", "100, 3"})
    void fivePercentLossBothWaysDelivers999In1000(int delayMillis, long seed) {
        link.impair(Impairment.builder()
                .loss(0.05)
                .delay(Duration.ofMillis(delayMillis))
                .seed(seed)
                .build());
        byte[] template = packet(60_000);
        BitSet delivered = new BitSet();
        for (int i = 0; i < 1000; i++) {
            alice.writeAndFlush(Unpooled.wrappedBuffer(with(template, 40, be32(i))));
            link.runFor(Duration.ofMillis(i < 999 ? 5 : 5000));
            for (ByteBuf next = bob.readInbound(); next != null; next = bob.readInbound()) {
                byte[] bytes = take(next);
                assertThat(Arrays.equals(bytes, with(template, 40, part(bytes, 40, 44))))
                        .isTrue();
                assertThat(delivered.get(i32(bytes, 40))).as("delivered twice").isFalse();
                delivered.set(i32(bytes, 40));
            }
        }
        assertThat(delivered.cardinality()).isGreaterThanOrEqualTo(999);
        assertThat(responder.counters().get(FRAGMENTS_RESENT)).isLessThan(49_000 * 6 / 100);
        link.runUntilIdle(Duration.ofSeconds(61));
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 4, 8})
    void aLostFragmentThenItsReportThenItsRepairIsRepaired(int ordinal) {
        AtomicInteger copies = new AtomicInteger();
        AtomicInteger reports = new AtomicInteger();
        link.a()
                .impair(Impairment.builder()
                        .dropIf(packet -> ordinalOf(packet) == ordinal && copies.incrementAndGet() <= 2)
                        .build());
        link.b()
                .impair(Impairment.builder()
                        .dropIf(packet -> reports.incrementAndGet() == 1)
                        .build());
        sendOne();
        assertThat(copies).hasValue(3);
    }

    @Test
    void aLongRoundTripBringsOneRepairForOneLoss() {
        AtomicInteger sent = new AtomicInteger();
        link.impair(Impairment.builder().delay(Duration.ofMillis(150)).build());
        link.a()
                .impair(Impairment.builder()
                        .delay(Duration.ofMillis(150))
                        .dropIf(packet -> sent.incrementAndGet() == 3)
                        .build());
        sendOne();
        assertThat(responder.counters().get(FRAGMENTS_RESENT)).isEqualTo(1);
    }

    private void sendOne() {
        alice.writeAndFlush(Unpooled.wrappedBuffer(packet(10_000)));
        link.runUntilIdle(Duration.ofSeconds(4));
        assertThat(take(bob.readInbound())).isEqualTo(packet(10_000));
        assertThat(bob.inboundMessages()).isEmpty();
    }

    private static int ordinalOf(ByteBuf fragment) {
        return fragment.getUnsignedByte(fragment.readerIndex() + 41) >> 1;
    }
}
