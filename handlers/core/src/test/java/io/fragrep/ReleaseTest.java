package io.fragrep;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.metrics.FragrepCounter;
import io.fragrep.testkit.LinkCounter;
import io.fragrep.testkit.VirtualLink;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The released jar and today's code understand each other through loss, whichever of them sends. */
@Release.Required
class ReleaseTest {
    private static final double[] LOSSES = {0.01, 0.05, 0.1};
    /** Longer than any repair, so that no message is delivered late. */
    private static final Duration MAX_WAIT = Duration.ofSeconds(30);

    record Case(boolean oldClient, boolean echo, boolean inOrder, double loss, long seed) {}

    static List<Case> cases() {
        List<Case> cases = new ArrayList<>();
        for (double loss : LOSSES) {
            for (int choice = 0; choice < 8; choice++) {
                cases.add(new Case((choice & 1) != 0, (choice & 2) != 0, (choice & 4) != 0, loss, cases.size()));
            }
        }
        return cases;
    }

    @Test
    void theReleaseIsNotTodaysCode() {
        Class<?> old = Release.codec(new Random(1), settings -> {}).getClass();
        assertThat(old.getName()).isEqualTo(FragrepCodec.class.getName());
        assertThat(old.getProtectionDomain().getCodeSource())
                .isNotEqualTo(FragrepCodec.class.getProtectionDomain().getCodeSource());
    }

    @Tag("long")
    @ParameterizedTest
    @MethodSource("cases")
    void everyMessageArrivesOnceAndIntact(Case test) {
        Random random = new Random(test.seed);
        List<Integer> sizes = sizes(random);
        Party client = new Party(codec(test.oldClient, test.inOrder, random), sizes, false);
        Party server = new Party(codec(!test.oldClient, test.inOrder, random), sizes, test.echo);
        try (VirtualLink link = new VirtualLink(new EmbeddedChannel(), new EmbeddedChannel())) {
            link.a().channel().pipeline().addLast(client.codec, client);
            link.b().channel().pipeline().addLast(server.codec, server);
            link.impair(Conversation.path(10)
                    .loss(test.loss)
                    .reorder(0.01, Duration.ofMillis(2))
                    .duplicate(0.01)
                    .seed(test.seed)
                    .build());
            for (int number = 0; number < sizes.size(); number++) {
                ByteBuf message = Messages.make(number, sizes.get(number));
                client.writes.add(link.a()
                        .channel()
                        .writeAndFlush(new DatagramPacket(message, link.b().address())));
                link.runFor(Duration.ofMillis(random.nextInt(20)));
            }
            link.runUntilIdle(Duration.ofMinutes(10));

            assertThat(link.a().counters().packets(LinkCounter.LOST)).isPositive();
            assertAllCrossed(client, server, test.inOrder);
            if (test.echo) {
                assertAllCrossed(server, client, test.inOrder);
            } else {
                assertThat(client.arrivals).isEmpty();
            }
        }
    }

    @Test
    void theReleaseRebuildsFragmentsFromTodaysParity() {
        Random random = new Random(1);
        Party server = new Party(codec(true, false, random), Collections.nCopies(300, 60_000), false);
        Party client = new Party(codec(false, false, random), server.sizes, false);
        try (VirtualLink link =
                new VirtualLink(new EmbeddedChannel(client.codec), new EmbeddedChannel(server.codec, server))) {
            link.impair(Conversation.path(10).loss(0.01).build());
            for (int number = 0; number < 300; number++) {
                link.a()
                        .channel()
                        .writeAndFlush(new DatagramPacket(
                                Messages.make(number, 60_000), link.b().address()));
                link.runFor(Duration.ofMillis(10));
            }
            link.runUntilIdle(Duration.ofMinutes(1));
            assertAllCrossed(client, server, false);
            assertThat(server.count(FragrepCounter.FRAGMENTS_REBUILT)).isGreaterThan(50);
            assertThat(server.count(FragrepCounter.UNKNOWN_MESSAGES)).isZero();
        }
    }

    /** Messages of one fragment, of one packet, and parcels, mixed. */
    private static List<Integer> sizes(Random random) {
        List<Integer> sizes = new ArrayList<>(Collections.nCopies(20, 60_000));
        random.ints(100, 4, 1200).forEach(sizes::add);
        random.ints(2, 2_000_000, 4_000_000).forEach(sizes::add);
        Collections.shuffle(sizes, random);
        return sizes;
    }

    private static ChannelHandler codec(boolean old, boolean inOrder, Random random) {
        if (old) {
            return Release.codec(random, inOrder ? settings -> settings.set("inOrder", MAX_WAIT) : settings -> {});
        }
        FragrepCodec.Builder today = FragrepCodec.builder();
        return new FragrepCodec((inOrder ? today.inOrder(MAX_WAIT) : today).settings(), random);
    }

    private static void assertAllCrossed(Party from, Party to, boolean inOrder) {
        List<Integer> all = IntStream.range(0, from.sizes.size()).boxed().toList();
        assertThat(from.count(FragrepCounter.MESSAGES_GIVEN_UP)).as("given up").isZero();
        assertThat(from.writes).allMatch(ChannelFuture::isSuccess);
        assertThat(inOrder ? to.arrivals : to.arrivals.stream().sorted().toList())
                .isEqualTo(all);
        assertThat(from.count(FragrepCounter.MESSAGES_ACKNOWLEDGED))
                .as("confirmed")
                .isEqualTo(all.size());
        assertThat(to.count(FragrepCounter.MALFORMED)).as("malformed data").isZero();
        assertThat(from.count(FragrepCounter.MALFORMED)).as("malformed reports").isZero();
    }

    /** An application above a codec of either age. It checks every byte that it reads. */
    private static final class Party extends SimpleChannelInboundHandler<DatagramPacket> {
        final ChannelHandler codec;
        final List<Integer> sizes;
        final List<Integer> arrivals = new ArrayList<>();
        final List<ChannelFuture> writes = new ArrayList<>();
        private final boolean echo;

        Party(ChannelHandler codec, List<Integer> sizes, boolean echo) {
            this.codec = codec;
            this.sizes = sizes;
            this.echo = echo;
        }

        long count(FragrepCounter counter) {
            return codec instanceof FragrepCodec today
                    ? today.counters().get(counter)
                    : Release.counter(codec, counter.name());
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
            int number = Messages.numberOf(packet.content());
            assertThat(Messages.isIntact(packet.content(), number, sizes.get(number)))
                    .as("message %d is intact", number)
                    .isTrue();
            arrivals.add(number);
            if (echo) {
                writes.add(ctx.writeAndFlush(new DatagramPacket(packet.content().retain(), packet.sender())));
            }
        }
    }
}
