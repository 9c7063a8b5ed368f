package io.fragrep;

import static io.fragrep.Keys.keyed;
import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.SERVER;
import static io.fragrep.Wiretap.datagramsOf;
import static io.fragrep.Wiretap.delivered;
import static io.fragrep.Wiretap.drain;
import static io.fragrep.Wiretap.feed;
import static io.fragrep.metrics.FragrepCounter.HANDSHAKES;
import static io.fragrep.metrics.FragrepCounter.REPLAYED;
import static io.fragrep.metrics.FragrepCounter.UNAUTHENTIC;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.KeyedAddress;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** What somebody on the path can do with the datagrams of two embedded channels, without their key. */
class KeyGuardsTest {
    private static final InetSocketAddress ELSEWHERE = new InetSocketAddress("2001:db8::bad", 666);
    private static final int SIZE = 3000;

    private final List<EmbeddedChannel> channels = new ArrayList<>();
    private final EmbeddedChannel client = newChannel();
    private final EmbeddedChannel server = newChannel();

    @AfterEach
    void close() {
        channels.forEach(EmbeddedChannel::finishAndReleaseAll);
    }

    @Test
    void noPlaintextIsVisible() {
        List<byte[]> recording = converse(client, CLIENT);
        client.writeAndFlush(new DatagramPacket(Unpooled.wrappedBuffer(new byte[SIZE]), SERVER));
        recording.addAll(drain(client));

        ByteBuf sent = Messages.make(0, SIZE);
        for (byte[] datagram : recording) {
            assertThat(ByteBufUtil.indexOf(sent.slice(100, 8), Unpooled.wrappedBuffer(datagram)))
                    .isNegative();
            // An initiation has zeros in the place of a cookie.
            int from = Keys.typeOf(datagram) == Keys.INITIATION ? 36 : 0;
            assertThat(ByteBufUtil.hexDump(datagram, from, datagram.length - from))
                    .doesNotContain("0".repeat(16), "fe80000000");
        }
        sent.release();
    }

    @Test
    void aRecordingDeliversNothingAndDrawsNothingFromAnyAddress() {
        List<byte[]> recording = converse(client, CLIENT);

        feed(server, CLIENT, recording);
        feed(server, ELSEWHERE, recording);

        assertThat(delivered(server, SIZE)).isEmpty();
        assertThat(drain(server)).isEmpty();
        assertThat(count(server, REPLAYED)).isEqualTo(2L * recording.size());
        server.writeAndFlush(new DatagramPacket(Messages.make(1, SIZE), CLIENT));
        feed(client, SERVER, drain(server));
        assertThat(delivered(client, SIZE)).containsExactly(1);
    }

    @Test
    void aRecordingDeliversNothingAfterARestartOrLater() {
        List<byte[]> recording = converse(client, CLIENT);
        server.advanceTimeBy(11, SECONDS);

        for (EmbeddedChannel target : List.of(newChannel(), server)) {
            feed(target, CLIENT, recording);

            assertThat(delivered(target, SIZE)).isEmpty();
            assertThat(drain(target)).allMatch(answer -> Keys.typeOf(answer) == Keys.RESPONSE && answer.length <= 80);
        }
        feed(server, CLIENT, datagramsOf(client, 1, SIZE));
        assertThat(delivered(server, SIZE)).containsExactly(1);
    }

    @Test
    void aMirrorGetsNoAnswer() {
        feed(client, SERVER, datagramsOf(client, 0, SIZE));
        assertThat(drain(client)).isEmpty();
        assertThat(count(client, REPLAYED)).isEqualTo(2);

        EmbeddedChannel other = newChannel();
        converse(other, CLIENT);
        feed(other, SERVER, datagramsOf(other, 1, SIZE));
        assertThat(delivered(other, SIZE)).isEmpty();
        assertThat(drain(other)).isEmpty();
    }

    @Test
    void everyFlippedBitAndEveryCutOfEveryMessageIsDroppedAndChangesNothing() {
        byte[] initiation = datagramsOf(client, 0, 100).get(0);
        assertOnlyTheOriginalPasses(initiation, server, CLIENT);
        byte[] response = drain(server).get(0);
        assertOnlyTheOriginalPasses(response, client, SERVER);
        assertOnlyTheOriginalPasses(drain(client).get(0), server, CLIENT);
        assertThat(delivered(server, 100)).containsExactly(0);
        assertOnlyTheOriginalPasses(drain(server).get(0), client, SERVER);

        assertThat(count(client, FragrepCounter.MESSAGES_ACKNOWLEDGED)).isEqualTo(1);
    }

    @Test
    void aForgedCookieIsIgnored() {
        load();
        feed(server, CLIENT, datagramsOf(client, 0, 100).subList(0, 1));
        byte[] cookie = drain(server).get(0);

        assertThat(Keys.typeOf(cookie)).isEqualTo(Keys.COOKIE);
        assertOnlyTheOriginalPasses(cookie, client, SERVER);
        assertThat(drain(client)).hasSize(2);
    }

    @Test
    void aCopyThatOvertakesFromAnotherAddressDivertsOnlyItsOwnReport() {
        converse(client, CLIENT);
        List<byte[]> message = datagramsOf(client, 1, 100);

        feed(server, ELSEWHERE, message);
        feed(server, CLIENT, message);
        int diverted = drain(server).stream().mapToInt(reply -> reply.length).sum();
        feed(server, CLIENT, datagramsOf(client, 2, 100));
        server.writeAndFlush(new DatagramPacket(Messages.make(3, 100), CLIENT));

        assertThat(delivered(server, 100)).containsExactly(1, 2);
        assertThat(diverted).isLessThanOrEqualTo(message.get(0).length);
        for (DatagramPacket sent = server.readOutbound(); sent != null; sent = server.readOutbound()) {
            assertThat(sent.recipient()).isEqualTo(CLIENT);
            feed(client, SERVER, List.of(ByteBufUtil.getBytes(sent.content())));
            sent.release();
        }
        assertThat(delivered(client, 100)).containsExactly(3);
    }

    @Test
    void aCopyFromAnotherClientsAddressDoesNotCutThatOneOff() {
        EmbeddedChannel second = newChannel();
        converse(client, CLIENT);
        converse(second, ELSEWHERE);
        server.advanceTimeBy(2, SECONDS);

        feed(server, CLIENT, datagramsOf(second, 1, 100));
        drain(server);
        server.writeAndFlush(new DatagramPacket(Messages.make(2, 100), CLIENT));
        feed(client, SERVER, drain(server));

        assertThat(delivered(client, 100)).containsExactly(2);
    }

    @Test
    void aFloodOfRecordedHandshakesIsCheapAndKeepsNobodyOut() {
        converse(client, CLIENT);
        List<byte[]> recorded = load();

        int answered = 0;
        for (int round = 0; round < 100; round++) {
            server.advanceTimeBy(2, MILLISECONDS);
            feed(server, new InetSocketAddress(ELSEWHERE.getAddress(), 1000 + round), recorded);
            List<byte[]> answers = drain(server);
            assertThat(answers).allMatch(answer -> answer.length < recorded.get(0).length);
            answered += answers.size();
        }

        // Nearly all of the 30,000 are known for replays, and cost neither cryptography nor an answer.
        assertThat(answered).isLessThan(3000);
        assertThat(count(server, REPLAYED)).isEqualTo(30_000 - answered);
        converse(newChannel(), new InetSocketAddress("2001:db8::3", 4000));
        feed(server, CLIENT, datagramsOf(client, 1, SIZE));
        assertThat(delivered(server, SIZE)).containsExactly(1);
        assertThat(count(server, HANDSHAKES)).isEqualTo(2);
    }

    @Test
    void aCookieIsGoodOnlyAtItsAddress() {
        load();
        feed(server, CLIENT, datagramsOf(client, 0, 100));
        feed(client, SERVER, drain(server));
        List<byte[]> withCookie = drain(client).subList(0, 1);

        feed(server, ELSEWHERE, withCookie);
        assertThat(drain(server)).extracting(Keys::typeOf).containsExactly(Keys.COOKIE);
        feed(server, CLIENT, withCookie);
        assertThat(drain(server)).extracting(Keys::typeOf).containsExactly(Keys.RESPONSE);
    }

    @Test
    void aServerMayAnswerFromAnotherOfItsAddresses() {
        for (int i = 0; i < 50; i++) {
            for (List<byte[]> sent = datagramsOf(client, i, 100); !sent.isEmpty(); sent = drain(client)) {
                feed(server, CLIENT, sent);
                feed(client, ELSEWHERE, drain(server));
            }
            channels.forEach(channel -> channel.advanceTimeBy(100, MILLISECONDS));
        }

        assertThat(delivered(server, 100)).hasSize(50);
        assertThat(count(client, HANDSHAKES)).isEqualTo(1);
    }

    @Test
    void aDatagramThatIsHeldBackDeliversNothingTwice() {
        converse(client, CLIENT);
        List<byte[]> held = datagramsOf(client, 1, 100);
        passAndConverse(1000);
        assertThat(delivered(server, 100)).containsExactly(1);

        // After so long the client starts a new flow, for which the server might forget the old one.
        passAndConverse(125_000);
        client.writeAndFlush(new DatagramPacket(Messages.make(2, 100), SERVER));
        passAndConverse(0);
        feed(server, CLIENT, held);

        assertThat(delivered(server, 100)).containsExactly(2);
    }

    @Test
    void twoInstancesOfAServerCannotBeJoinedToEachOtherAndTwoRingsWithTheirOwnNamesCan() {
        EmbeddedChannel first = newChannel(FragrepCodec.builder().keyRing(new KeyRing().put("phone", Keys.KEY)));
        EmbeddedChannel second = newChannel(FragrepCodec.builder().keyRing(new KeyRing().put("phone", Keys.KEY)));
        EmbeddedChannel phone = newChannel(FragrepCodec.builder().keyRing(new KeyRing().put("home", Keys.KEY)));
        first.writeAndFlush(new DatagramPacket(Messages.any(1), new KeyedAddress(CLIENT, "phone")));
        List<byte[]> initiations = drain(first);

        feed(second, ELSEWHERE, initiations);
        feed(phone, SERVER, initiations);

        assertThat(drain(second)).isEmpty();
        assertThat(drain(phone)).extracting(Keys::typeOf).containsOnly(Keys.RESPONSE);
    }

    @Test
    void copiesOfAnInitiationDoNotUseUpItsAnswers() {
        List<byte[]> initiation = datagramsOf(client, 0, 100).subList(0, 1);
        feed(server, ELSEWHERE, Collections.nCopies(200, initiation.get(0)));
        drain(server);

        feed(server, CLIENT, initiation);

        assertThat(drain(server)).hasSize(1);
    }

    @Test
    void whatIsNoDatagramPassesInNeitherDirection() {
        assertThat(client.writeAndFlush("secret").cause()).hasMessageContaining("put the codec first");
        assertThat(client.writeInbound("forged")).isFalse();

        assertThat(client.outboundMessages()).isEmpty();
        assertThat(count(client, UNAUTHENTIC)).isOne();
    }

    private void passAndConverse(long millis) {
        for (EmbeddedChannel channel : List.of(client, server)) {
            channel.advanceTimeBy(millis, MILLISECONDS);
            channel.runPendingTasks();
        }
        for (List<byte[]> sent = drain(client); !sent.isEmpty(); sent = drain(client)) {
            feed(server, CLIENT, sent);
            feed(client, SERVER, drain(server));
        }
    }

    /** Puts the server under load with the initiations of many clients, and returns them. */
    private List<byte[]> load() {
        List<byte[]> recorded = new ArrayList<>();
        for (EmbeddedChannel other : List.of(newChannel(), newChannel())) {
            for (int port = 1; port <= 150; port++) {
                other.writeAndFlush(new DatagramPacket(Messages.any(1), new InetSocketAddress("2001:db8::2", port)));
                recorded.add(drain(other).get(0));
            }
        }
        feed(server, ELSEWHERE, recorded);
        assertThat(drain(server))
                .as("half a burst costs a Diffie-Hellman")
                .filteredOn(answer -> Keys.typeOf(answer) == Keys.RESPONSE)
                .hasSizeBetween(127, 129);
        return recorded;
    }

    private void assertOnlyTheOriginalPasses(byte[] datagram, EmbeddedChannel to, InetSocketAddress from) {
        List<byte[]> forgeries = new ArrayList<>();
        IntStream.range(0, 8 * datagram.length).forEach(bit -> {
            byte[] flipped = datagram.clone();
            flipped[bit / 8] ^= (byte) (1 << bit % 8);
            forgeries.add(flipped);
        });
        IntStream.rangeClosed(0, datagram.length + 20)
                .filter(length -> length != datagram.length)
                .forEach(length -> forgeries.add(Arrays.copyOf(datagram, length)));
        long dropped = count(to, UNAUTHENTIC) + count(to, REPLAYED);

        feed(to, from, forgeries);

        assertThat(count(to, UNAUTHENTIC) + count(to, REPLAYED) - dropped).isEqualTo(forgeries.size());
        assertThat(drain(to)).isEmpty();
        assertThat(to.inboundMessages()).isEmpty();
        feed(to, from, List.of(datagram));
    }

    /** Carries message 0 to the server, and returns all that the client sent. */
    private List<byte[]> converse(EmbeddedChannel sender, InetSocketAddress address) {
        List<byte[]> recording = new ArrayList<>();
        for (List<byte[]> sent = datagramsOf(sender, 0, SIZE); !sent.isEmpty(); sent = drain(sender)) {
            recording.addAll(sent);
            feed(server, address, sent);
            feed(sender, SERVER, drain(server));
        }
        assertThat(delivered(server, SIZE)).containsExactly(0);
        return recording;
    }

    private EmbeddedChannel newChannel() {
        return newChannel(keyed());
    }

    private EmbeddedChannel newChannel(FragrepCodec.Builder settings) {
        EmbeddedChannel channel = Wiretap.channel(settings.build());
        channels.add(channel);
        return channel;
    }

    private static long count(EmbeddedChannel channel, FragrepCounter counter) {
        return channel.pipeline().get(FragrepCodec.class).counters().get(counter);
    }
}
