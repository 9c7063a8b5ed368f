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
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Each released jar and today's code understand each other through loss, whichever of them sends. */
@Release.Required
class ReleaseTest {
    private static final double[] LOSSES = {0.01, 0.05, 0.1};
    /** Longer than any repair, so that no message is delivered late. */
    private static final Duration MAX_WAIT = Duration.ofSeconds(30);

    /**
     * Now and then the second release frames a group's rows of parity as one datagram of version 1, which nobody can
     * read. This is the rows of two groups.
     */
    private static final int MISFRAMED_ROWS = 64;

    private static final String CLIENT_NAME = "laptop";
    private static final Map<String, String> RING =
            Map.of(CLIENT_NAME, Keys.KEY.toBase64(), "phone", Keys.OTHER.toBase64());

    /** What an end holds. The client of a server with a ring holds one of the ring's keys. */
    enum Keying {
        NONE,
        SHARED_KEY,
        KEY_RING;

        Keying ofClient() {
            return this == KEY_RING ? SHARED_KEY : this;
        }
    }

    record Case(
            Release release, Keying server, boolean oldClient, boolean echo, boolean inOrder, double loss, long seed) {}

    static List<Case> cases() {
        List<Case> cases = new ArrayList<>();
        for (Release release : Release.values()) {
            for (Keying server : release.hasKeys() ? EnumSet.allOf(Keying.class) : EnumSet.of(Keying.NONE)) {
                for (double loss : LOSSES) {
                    for (int choice = 0; choice < 8; choice++) {
                        boolean oldClient = (choice & 1) != 0;
                        boolean echo = (choice & 2) != 0;
                        boolean inOrder = (choice & 4) != 0;
                        cases.add(new Case(release, server, oldClient, echo, inOrder, loss, cases.size()));
                    }
                }
            }
        }
        return cases;
    }

    @Test
    void everyListedReleaseIsTested() throws IOException {
        assertThat(Release.values())
                .extracting(release -> release.commit)
                .containsExactlyElementsOf(Files.readAllLines(Path.of("../../.ci/release")));
    }

    @ParameterizedTest
    @EnumSource
    void aReleaseIsNotTodaysCode(Release release) {
        Class<?> old = release.codec(new Random(1), settings -> {}).getClass();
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
        Party client = new Party(codec(test, test.oldClient, test.server.ofClient(), random), sizes, false);
        Party server = new Party(codec(test, !test.oldClient, test.server, random), sizes, test.echo);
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
            assertUnderstood(test, client, server);
            assertAllCrossed(client, server, test.inOrder);
            if (test.echo) {
                assertAllCrossed(server, client, test.inOrder);
            } else {
                assertThat(client.arrivals).isEmpty();
            }
            if (test.server == Keying.KEY_RING) {
                assertThat(server.senders).extracting(Release::keyName).containsOnly(CLIENT_NAME);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({
        "FIRST, NONE, false",
        "FIRST, NONE, true",
        "SECOND, NONE, false",
        "SECOND, NONE, true",
        "SECOND, SHARED_KEY, false",
        "SECOND, SHARED_KEY, true"
    })
    void eachRebuildsFragmentsFromTheOthersParity(Release release, Keying keying, boolean oldClient) {
        Case test = new Case(release, keying, oldClient, false, false, 0.01, 1);
        Random random = new Random(test.seed);
        Party server = new Party(codec(test, !oldClient, keying, random), Collections.nCopies(300, 60_000), false);
        Party client = new Party(codec(test, oldClient, keying, random), server.sizes, false);
        try (VirtualLink link =
                new VirtualLink(new EmbeddedChannel(client.codec), new EmbeddedChannel(server.codec, server))) {
            link.impair(Conversation.path(10).loss(test.loss).build());
            for (int number = 0; number < 300; number++) {
                link.a()
                        .channel()
                        .writeAndFlush(new DatagramPacket(
                                Messages.make(number, 60_000), link.b().address()));
                link.runFor(Duration.ofMillis(10));
            }
            link.runUntilIdle(Duration.ofMinutes(1));
            assertUnderstood(test, client, server);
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

    private static ChannelHandler codec(Case test, boolean old, Keying keying, Random random) {
        return old ? released(test.release, keying, test.inOrder, random) : todays(keying, test.inOrder, random);
    }

    private static ChannelHandler released(Release release, Keying keying, boolean inOrder, Random random) {
        return release.codec(random, settings -> {
            if (inOrder) {
                settings.set("inOrder", MAX_WAIT);
            }
            switch (keying) {
                case NONE -> {}
                case SHARED_KEY -> settings.sharedKey(Keys.KEY.toBase64());
                case KEY_RING -> settings.keyRing(RING);
            }
        });
    }

    private static ChannelHandler todays(Keying keying, boolean inOrder, Random random) {
        FragrepCodec.Builder builder = FragrepCodec.builder();
        if (inOrder) {
            builder.inOrder(MAX_WAIT);
        }
        switch (keying) {
            case NONE -> {}
            case SHARED_KEY -> builder.sharedKey(Keys.KEY);
            case KEY_RING -> {
                KeyRing ring = new KeyRing();
                RING.forEach((name, key) -> ring.put(name, SharedKey.parse(key)));
                builder.keyRing(ring);
            }
        }
        return new FragrepCodec(builder.settings(), random);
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
    }

    private static void assertUnderstood(Case test, Party client, Party server) {
        Party old = test.oldClient ? client : server;
        Party today = test.oldClient ? server : client;
        long excused =
                test.release == Release.SECOND ? Math.min(MISFRAMED_ROWS, old.count(FragrepCounter.PARITY_SENT)) : 0;
        assertThat(old.count(FragrepCounter.MALFORMED))
                .as("malformed at the release, in %s", test)
                .isZero();
        assertThat(today.count(FragrepCounter.MALFORMED))
                .as("malformed at today's codec, in %s", test)
                .isLessThanOrEqualTo(excused);
    }

    /** An application above a codec of either age. It checks every byte that it reads. */
    private static final class Party extends SimpleChannelInboundHandler<DatagramPacket> {
        final ChannelHandler codec;
        final List<Integer> sizes;
        final List<Integer> arrivals = new ArrayList<>();
        final List<InetSocketAddress> senders = new ArrayList<>();
        final List<ChannelFuture> writes = new ArrayList<>();
        private final boolean echo;

        Party(ChannelHandler codec, List<Integer> sizes, boolean echo) {
            this.codec = codec;
            this.sizes = sizes;
            this.echo = echo;
        }

        long count(FragrepCounter counter) {
            return Release.counter(codec, counter.name());
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket packet) {
            int number = Messages.numberOf(packet.content());
            assertThat(Messages.isIntact(packet.content(), number, sizes.get(number)))
                    .as("message %d is intact", number)
                    .isTrue();
            arrivals.add(number);
            senders.add(packet.sender());
            if (echo) {
                writes.add(ctx.writeAndFlush(new DatagramPacket(packet.content().retain(), packet.sender())));
            }
        }
    }
}
