package io.fragrep.benchmark.cost;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.FragrepCodec;
import io.fragrep.SharedKey;
import io.fragrep.benchmark.support.ChildJvm;
import io.fragrep.benchmark.support.Table;
import io.fragrep.metrics.FragrepCounter;
import io.fragrep.peer.PeerMultiplexHandler;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;

/** What idle peer channels cost a server: memory, datagrams, and the time of another peer's echo. */
public final class IdlePeers {
    private static final int PEERS = 10_000;
    private static final int SLICES = 9;
    private static final int ECHOES = 20_000;
    private static final int SIZE = 1000;
    private static final InetSocketAddress SERVER = new InetSocketAddress("192.0.2.1", 7000);

    private final Map<InetSocketAddress, Client> clients = new LinkedHashMap<>();
    private final EmbeddedChannel server = new EmbeddedChannel();
    private final Meter meter = new Meter();
    private long millis;
    private long datagrams;

    /** A client has only the codec. Its clock is brought up to date when it is used. */
    private static final class Client {
        final EmbeddedChannel channel = new EmbeddedChannel();
        long millis;
    }

    private IdlePeers(FragrepCodec.Builder settings, int peers) {
        server.freezeTime();
        server.pipeline().addLast(settings.build(), new PeerMultiplexHandler(new Echo()));
        for (int i = 0; i < peers; i++) {
            InetSocketAddress address = new InetSocketAddress("10.0." + i / 256 + "." + i % 256, 4000);
            Client client = new Client();
            client.channel.freezeTime();
            client.channel.pipeline().addLast(settings.build());
            clients.put(address, client);
            echo(address);
            // Slowly enough for the server's budget of handshakes.
            pass(3);
        }
    }

    public static void run() throws IOException, InterruptedException {
        try (ChildJvm child = ChildJvm.start(IdlePeers.class)) {
            child.relay();
        }
    }

    public static void main(String[] arguments) {
        Table.section("Idle peer channels");
        Table.start(
                Table.format(
                        "A server in memory with %,d peer channels, each idle after one echo of %,d bytes. Datagrams count"
                                + " both directions, over four minutes. The echo is the server's time, as the median of %d turns.",
                        PEERS, SIZE, SLICES),
                "Key",
                "Heap bytes a peer",
                "Datagrams a minute for each",
                "Percent of a core for all",
                "Echo beside none, ns",
                "Echo beside them, ns");
        measure("None", FragrepCodec.builder());
        measure("Shared", FragrepCodec.builder().sharedKey(SharedKey.generate()));
    }

    private static void measure(String name, FragrepCodec.Builder settings) {
        IdlePeers alone = new IdlePeers(settings, 1);
        IdlePeers crowded = new IdlePeers(settings, PEERS);
        crowded.pass(30_000);
        long before = crowded.datagrams;
        crowded.meter.reset();
        crowded.pass(240_000);
        double perMinute = (crowded.datagrams - before) / 4.0 / PEERS;
        double busyPercent = crowded.meter.nanos / 240e9 * 100;
        double[] lone = new double[SLICES];
        double[] among = new double[SLICES];
        for (int slice = -SLICES; slice < SLICES; slice++) {
            lone[Math.max(0, slice)] = alone.timeEchoes();
            among[Math.max(0, slice)] = crowded.timeEchoes();
        }
        Arrays.sort(lone);
        Arrays.sort(among);
        Table.row(
                name,
                Table.figure(crowded.weigh()),
                Table.figure(perMinute),
                Table.figure(busyPercent),
                Table.figure(lone[SLICES / 2]),
                Table.figure(among[SLICES / 2]));
    }

    /** Time passes meanwhile, at 10,000 echoes a second. The idle peers are pinged then, but that has its own column. */
    private double timeEchoes() {
        InetSocketAddress first = clients.keySet().iterator().next();
        long nanos = 0;
        for (int i = 0; i < ECHOES; i++) {
            meter.reset();
            echo(first);
            nanos += meter.nanos;
            pass(i % 10 == 0 ? 1 : 0);
        }
        return (double) nanos / ECHOES;
    }

    private double weigh() {
        long handled = server.pipeline().get(FragrepCodec.class).counters().get(FragrepCounter.MESSAGES_ACKNOWLEDGED);
        if (handled < PEERS + 2L * SLICES * ECHOES - 100) {
            throw new IllegalStateException("only " + handled + " echoes were confirmed");
        }
        clients.values().forEach(client -> client.channel.finishAndReleaseAll());
        clients.clear();
        long with = Growth.liveHeap();
        server.finishAndReleaseAll();
        return (with - Growth.liveHeap()) / (double) PEERS;
    }

    private void echo(InetSocketAddress from) {
        EmbeddedChannel client = awake(from);
        client.writeAndFlush(new DatagramPacket(client.alloc().buffer(SIZE).writerIndex(SIZE), SERVER));
        toServer(client, from);
        fromServer();
        client.releaseInbound();
    }

    private void pass(int time) {
        for (int i = 0; i < time; i++) {
            millis++;
            server.advanceTimeBy(1, MILLISECONDS);
            meter.start();
            server.runPendingTasks();
            meter.stop();
            fromServer();
        }
    }

    private void toServer(EmbeddedChannel client, InetSocketAddress from) {
        for (DatagramPacket sent; (sent = client.readOutbound()) != null; datagrams++) {
            meter.start();
            server.writeInbound(new DatagramPacket(sent.content(), SERVER, from));
            meter.stop();
        }
    }

    private void fromServer() {
        for (DatagramPacket sent; (sent = server.readOutbound()) != null; datagrams++) {
            EmbeddedChannel client = awake(sent.recipient());
            client.writeInbound(new DatagramPacket(sent.content(), sent.recipient(), SERVER));
            toServer(client, sent.recipient());
        }
    }

    private EmbeddedChannel awake(InetSocketAddress address) {
        Client client = Objects.requireNonNull(clients.get(address));
        client.channel.advanceTimeBy(millis - client.millis, MILLISECONDS);
        client.millis = millis;
        client.channel.runPendingTasks();
        return client.channel;
    }

    @ChannelHandler.Sharable
    private static final class Echo extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            ctx.writeAndFlush(message);
        }
    }
}
