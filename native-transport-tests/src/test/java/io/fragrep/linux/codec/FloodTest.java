package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.Notice;
import io.fragrep.linux.network.Await;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.Program;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.nio.ByteBuffer;
import java.nio.channels.DatagramChannel;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A server in a small JVM gets bad input as fast as it can read it, from the address of a good peer. */
class FloodTest {
    private static final int DATAGRAMS = 1_000_000;
    private static final int INNER_ADDRESSES = 100_000;
    /** So many fit in a socket buffer under Linux's default limit, so every one reaches the codec. */
    private static final int BURST = 100;

    private static final int[] GOOD_SIZES = {100, 1400, 9000, 60_000, 200_000};

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private final SplittableRandom random = new SplittableRandom(1);
    private final ByteBuffer datagram = ByteBuffer.allocateDirect(1232);

    @Test
    void aSmallServerOutlastsAMillionBadDatagramsAndServesAGoodPeerMeanwhile() throws IOException {
        Host host = network.host("server");
        List<String> limits = List.of("-Xmx64m", "-XX:MaxDirectMemorySize=128m", "-XX:+ExitOnOutOfMemoryError");
        Program server = host.start(host.java(limits, FloodedServer.class)).awaitOutput("listening");
        DatagramChannel junk = host.open(() -> DatagramChannel.open().connect(FloodedServer.ADDRESS));
        DatagramSocket prober = host.open(DatagramSocket::new);
        prober.setSoTimeout((int) Await.LIMIT.toMillis());
        Station good = Station.in(host, 0);

        List<ChannelFuture> writes = new ArrayList<>();
        for (int i = 0; i < DATAGRAMS; i++) {
            junk.write(bad(i));
            if (i % BURST == BURST - 1) {
                awaitReading(prober);
            }
            // The good peer is a stranger too at first, and comes when the server's table of those is full.
            if (i >= 10_000 && i % 1000 == BURST / 2) {
                int number = writes.size();
                writes.add(good.send(number, GOOD_SIZES[(number + 3) % GOOD_SIZES.length], FloodedServer.ADDRESS));
            }
        }
        long meanwhile = writes.stream().filter(ChannelFuture::isSuccess).count();
        Await.until("every write has ended", () -> writes.stream().allMatch(ChannelFuture::isDone));
        assertThat(server.isAlive()).as("%s is up", server).isTrue();
        server.terminate();

        long bad = figure(server, "MALFORMED")
                + figure(server, "FRAGMENTS_RECEIVED")
                - good.count(FragrepCounter.FRAGMENTS_SENT)
                - good.count(FragrepCounter.FRAGMENTS_RESENT);
        System.out.printf(
                "%d bad datagrams read; %d of %d good messages delivered, %d confirmed before the flood ended%n",
                bad, figure(server, "distinct"), writes.size(), meanwhile);
        assertThat(figure(server, "faults")).as("%s", server).isZero();
        assertThat(server.stderr()).doesNotContain("Exception", "Error");
        assertThat(bad).isGreaterThan(DATAGRAMS * 99L / 100);
        assertThat(figure(server, "REASSEMBLIES_EVICTED")).isGreaterThan(INNER_ADDRESSES);
        assertThat(figure(server, "delivered")).isEqualTo(figure(server, "distinct"));
        assertThat(100 * figure(server, "distinct")).isGreaterThanOrEqualTo(99L * writes.size());
        assertThat(100 * meanwhile).isGreaterThanOrEqualTo(99L * writes.size());
    }

    /** By turns: noise, the start of a large message, the middle of one, and a small message with a wrong CRC. */
    private ByteBuffer bad(int i) {
        int kind = (i + i / INNER_ADDRESSES) % 4;
        datagram.clear();
        if (kind == 0) {
            for (int word = 0; word < 10; word++) {
                datagram.putLong(random.nextLong());
            }
            return datagram.position(0).limit(1 + random.nextInt(datagram.capacity()));
        }
        int data = kind == 3 ? 64 : 1184;
        int ordinal = kind == 2 ? 1 + random.nextInt(50) : 0;
        datagram.putInt(0x6000_0000).putShort((short) (8 + data)).put((byte) 44).put((byte) 64);
        datagram.putLong(0xFE80L << 48)
                .putLong(i % INNER_ADDRESSES)
                .putLong(0xFE80L << 48)
                .putLong(1);
        datagram.put((byte) 253).put((byte) (ordinal << 1 | 1));
        datagram.putShort((short) (ordinal * data | (kind == 3 ? 0 : 1))).putInt(i);
        datagram.putInt(1 << 24 | (kind == 3 ? data : 60_000)).putInt(0).putInt(i);
        return datagram.position(0).limit(48 + data);
    }

    /** The answer to a probe shows that the server has read all that came before it. */
    private static void awaitReading(DatagramSocket prober) throws IOException {
        byte[] probe = new byte[ControlMessage.MIN_PACKET];
        int word = ControlMessage.probeWord(probe.length, ControlMessage.CREDIT_VERSION, Notice.NONE);
        Icmpv6.seal(ControlMessage.start(Unpooled.wrappedBuffer(probe).clear(), 1, 1, ControlMessage.PROBE, word));
        prober.send(new DatagramPacket(probe, probe.length, FloodedServer.ADDRESS));
        prober.receive(new DatagramPacket(probe, probe.length));
    }

    private static long figure(Program server, String name) {
        Matcher line = Pattern.compile("(?m)^" + name + "=(\\d+)").matcher(server.stdout());
        assertThat(line.find()).as("%s in %s", name, server).isTrue();
        return Long.parseLong(line.group(1));
    }
}
