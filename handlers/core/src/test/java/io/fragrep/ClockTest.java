package io.fragrep;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.codec.Engine;
import io.fragrep.internal.codec.common.CodecSettings;
import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.receive.Delivery;
import io.fragrep.internal.codec.receive.Inbox;
import io.fragrep.internal.codec.send.Write;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Outbox;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Netty's own scheduler cannot run on such clocks, so this drives the engines directly. */
class ClockTest {
    private static final long TICK = 250_000;

    private record InFlight(ByteBuf datagram, boolean forward, int arrivesAt) {}

    private record Teller(List<String> story) implements Write.Writer {
        @Override
        public int highWaterMark() {
            return 0;
        }

        @Override
        public int lowWaterMark() {
            return 0;
        }

        @Override
        public boolean isForOnePeer() {
            return false;
        }

        @Override
        public void onEvent(Object event) {
            story.add(event.toString());
        }
    }

    @ParameterizedTest
    @ValueSource(longs = {-1L << 40, -200_000_000, Long.MAX_VALUE - 199_999_999, Long.MIN_VALUE})
    void aClockThatIsNegativeOrOverflowsChangesNothing(long origin) throws IOException {
        List<String> expected = story(1L << 40);
        assertThat(expected)
                .anyMatch(line -> line.contains("MessageGivenUpEvent"))
                .filteredOn(line -> line.contains("delivered"))
                .hasSizeGreaterThan(50);
        assertThat(story(origin)).isEqualTo(expected);
    }

    /** Loss, a black hole, and then an outage. Returns all that happens, by tick. */
    private static List<String> story(long origin) throws IOException {
        CodecSettings settings = FragrepCodec.builder()
                .deadline(Duration.ofMillis(1500))
                .inOrder(Duration.ofMillis(30))
                .settings();
        Engine sender = engine(settings, origin);
        Engine receiver = engine(settings, origin);
        Outbox forward = sender.context.outbox;
        Outbox back = receiver.context.outbox;
        SplittableRandom luck = new SplittableRandom(2);
        ArrayDeque<InFlight> path = new ArrayDeque<>();
        List<String> story = new ArrayList<>();
        for (int tick = 0; tick < 40_000; tick++) {
            long now = origin + tick * TICK;
            String when = tick + ": ";
            if (tick % 40 == 0 && tick < 5000) {
                sender.write(
                        Wiretap.SERVER,
                        new Write(Wiretap.SERVER, Messages.make(tick, 100 + 15 * tick), -1, null, new Teller(story)),
                        now);
                sender.flush();
            }
            while (!path.isEmpty() && path.element().arrivesAt == tick) {
                arrive(path.remove(), sender, receiver, now);
            }

            receiver.onTime(now);
            sender.onTime(now);
            sender.takeTurns(now);
            receiver.takeTurns(now);
            sender.context.events.tell(event -> story.add(when + event));
            for (Inbox inbox; (inbox = receiver.receiving.deliveries.next(true)) != null; ) {
                Delivery delivery = receiver.receiving.deliveries.take(inbox);
                story.add(when + "delivered " + Messages.numberOf(delivery.content));
                delivery.content.release();
            }
            for (Outbox outbox : List.of(forward, back)) {
                for (Outbox.Run run = outbox.poll(); run != null; run = outbox.poll()) {
                    story.add(when + "sent " + run.length());
                    for (int offset = 0; offset < run.length(); offset += run.segment) {
                        int size = Math.min(run.segment, run.length() - offset);
                        if (luck.nextDouble() > 0.08 && tick < 4800 && (tick < 1500 || size <= 1232)) {
                            path.add(new InFlight(
                                    run.buffer().retainedSlice(run.at() + offset, size), outbox == forward, tick + 40));
                        }
                    }
                    run.buffer().release();
                }
            }
        }
        long far = origin + (1L << 50);
        assertThat(sender.nextDeadline(receiver.nextDeadline(far))).isEqualTo(far);
        return story;
    }

    private static Engine engine(CodecSettings settings, long now) {
        return new Engine(
                new Context(settings, 1500, ByteBufAllocator.DEFAULT, new Tally(), new SplittableRandom(1), now),
                address -> false,
                now);
    }

    private static void arrive(InFlight packet, Engine sender, Engine receiver, long now) {
        assertThat((packet.forward ? receiver : sender)
                        .read(packet.datagram, packet.forward ? Wiretap.CLIENT : Wiretap.SERVER, now))
                .isTrue();
        packet.datagram.release();
    }
}
