package io.fragrep.testkit;

import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.ms;
import static io.fragrep.testkit.Packets.numbered;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.fragrep.testkit.Packets.Recorder;
import io.netty.channel.embedded.EmbeddedChannel;
import java.time.Duration;
import java.util.stream.IntStream;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;

class BottleneckTest {
    private static final double DROPPED = -1;

    /** At this rate, 1000 bytes take a millisecond. */
    private static final long RATE = 8_000_000;

    private final Bottleneck bottleneck = new Bottleneck();
    private final Impairment.Builder limits = Impairment.builder();

    /** Offers packets of these sizes at one time, and returns when each leaves, in milliseconds. */
    private double[] offerAt(long millis, int... sizes) {
        return IntStream.of(sizes)
                .mapToLong(size -> bottleneck.admit(limits.build(), size, millis * 1_000_000))
                .mapToDouble(nanos -> nanos == Bottleneck.DROPPED ? DROPPED : nanos / 1e6)
                .toArray();
    }

    @Test
    void aTraceSendsAFullPacketForEachLineAndRepeats() {
        limits.capacity(CapacityTrace.parse("2\n2\n5"));
        assertThat(offerAt(0, 1500, 1500, 1500, 1500, 1500, 1500)).containsExactly(2, 2, 5, 7, 7, 10);
        assertThat(offerAt(1003, 1500, 1500)).containsExactly(1005, 1007);
    }

    @Test
    void smallPacketsShareAChanceAndLargeOnesSpanSeveral() {
        limits.capacity(CapacityTrace.parse("10"));
        assertThat(offerAt(0, 500, 500, 500, 1, 4499, 1)).containsExactly(10, 10, 10, 20, 40, 50);
    }

    @Test
    void whatIsLeftOfAChanceLastsOnlyUntilItsTime() {
        limits.capacity(CapacityTrace.parse("10"));
        assertThat(offerAt(0, 500)).containsExactly(10);
        assertThat(offerAt(10, 500)).containsExactly(10);
        assertThat(offerAt(11, 500, 1000, 1)).containsExactly(20, 20, 30);
    }

    @Test
    void aTraceTakesThePlaceOfTheRateAndTheRadio() {
        limits.rate(8).radio(ms(1), ms(1000)).capacity(CapacityTrace.parse("10"));
        assertThat(offerAt(0, 1500, 1500)).containsExactly(10, 20);
    }

    @Test
    void aTraceThatComesBackWaitsForThePacketsSentMeanwhile() {
        CapacityTrace trace = CapacityTrace.parse("10");
        limits.capacity(trace);
        assertThat(offerAt(0, 1500)).containsExactly(10);
        limits.capacity(null).rate(RATE);
        assertThat(offerAt(0, 35_000)).containsExactly(45);
        limits.capacity(trace);
        assertThat(offerAt(0, 1500)).containsExactly(50);
    }

    @Test
    void aQueueOfBytesOutlastsAStallAndOneOfTimeDoesNot() {
        limits.capacity(CapacityTrace.parse("500\n500\n500\n1000")).queueBytes(3000);
        assertThat(offerAt(0, 1500, 1500, 1)).containsExactly(500, 500, DROPPED);
        limits.queue(ms(100));
        assertThat(offerAt(1001, 1500, 1500)).containsExactly(1500, DROPPED);
    }

    @Test
    void aQueueOfBytesCountsAPacketUntilItHasLeft() {
        limits.rate(RATE).queueBytes(2500);
        assertThat(offerAt(0, 1000, 1000, 1000, 500)).containsExactly(1, 2, DROPPED, 2.5);
        assertThat(offerAt(1, 1001, 1000)).containsExactly(DROPPED, 3.5);
        assertThat(offerAt(100, 2501, 2500)).containsExactly(DROPPED, 102.5);
    }

    @Test
    void aPolicerPassesItsBucketAtOnceAndRefillsNoFurther() {
        limits.rate(RATE).policer(2500);
        assertThat(offerAt(0, 1000, 1000, 1000, 500, 1)).containsExactly(0, 0, DROPPED, 0, DROPPED);
        assertThat(offerAt(1, 1001, 1000)).containsExactly(DROPPED, 1);
        assertThat(offerAt(1000, 2501, 2500, 1)).containsExactly(DROPPED, 1000, DROPPED);
        assertThat(bottleneck.backlog(0)).isZero();
    }

    @Test
    void aRadioFinishesThePacketItHasBegunAndThenWaits() {
        limits.rate(RATE).radio(ms(2), ms(10));
        assertThat(offerAt(0, 1000, 1000, 1500, 1500, 1000)).containsExactly(1, 2, 11.5, 13, 21);
        assertThat(offerAt(35, 1000)).containsExactly(41);
    }

    @Test
    void aRadioWithNoRateSendsAllThatWaitedAtOnce() {
        limits.radio(ms(2), ms(10));
        assertThat(offerAt(1, 1000)).containsExactly(1);
        assertThat(offerAt(2, 1000, 1000)).containsExactly(10, 10);
    }

    @Test
    void aLinkAddsItsDelayAndCountsTheDrops() {
        EmbeddedChannel sender = new EmbeddedChannel();
        try (VirtualLink link = new VirtualLink(sender, new EmbeddedChannel())) {
            Recorder got = new Recorder(link::elapsed);
            link.b().channel().pipeline().addLast(got);
            link.impair(limits.capacity(CapacityTrace.parse("10"))
                    .queueBytes(3000)
                    .delay(ms(3))
                    .build());
            IntStream.range(0, 3).forEach(i -> sender.writeAndFlush(numbered(i, 1500)));
            link.runUntilIdle(LIMIT);
            assertThat(got.times).containsExactly(ms(13), ms(23));
            assertThat(link.a().counters().packets(LinkCounter.OVERFLOWED)).isEqualTo(1);
        }
    }

    @Test
    void theSettingsAreCopiedAndListed() {
        assertListed(
                limits.capacity(CapacityTrace.parse("1\n2")).queueBytes(9),
                ", capacity=2 packets in PT0.002S, queueBytes=9");
        assertListed(
                limits.capacity(null).radio(ms(1), ms(4)).queueBytes(0), ", radio=PT0.001S in PT0.004S, queue=PT0.1S");
        assertListed(limits.radio(Duration.ZERO, Duration.ZERO).rate(8).policer(7), ", rate=8, policer=7");
        assertListed(limits.rate(0).policer(0), "");
    }

    private static void assertListed(Impairment.Builder builder, String settings) {
        assertThat(builder.build().toBuilder().build()).hasToString("Impairment(seed=0" + settings + ")");
    }

    @Test
    void badArgumentsAreNamed() {
        assertRefused("queueBytes: -1", () -> limits.queueBytes(-1));
        assertRefused("policer: -1", () -> limits.policer(-1));
        assertRefused("on: PT0S", () -> limits.radio(Duration.ZERO, ms(1)));
        assertRefused("on: PT0.002S", () -> limits.radio(ms(2), ms(1)));
        assertRefused("period: PT-0.001S", () -> limits.radio(ms(1), ms(-1)));
        assertRefused("policer: 1", limits.policer(1)::build);
        assertRefused("policer: 1", limits.rate(RATE).capacity(CapacityTrace.parse("1"))::build);
        assertRefused("policer: 1", limits.capacity(null).radio(ms(1), ms(2))::build);
    }

    private static void assertRefused(String start, ThrowingCallable call) {
        assertThatIllegalArgumentException().isThrownBy(call).withMessageStartingWith(start + " (expected: ");
    }
}
