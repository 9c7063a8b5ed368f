package io.fragrep;

import static io.fragrep.Sockets.Transport.EPOLL;
import static io.fragrep.Sockets.addressOf;
import static io.fragrep.Sockets.await;
import static io.fragrep.metrics.FragrepCounter.MALFORMED;
import static io.fragrep.metrics.FragrepCounter.SEGMENTED_WRITES;
import static io.fragrep.metrics.FragrepCounter.SEND_ERRORS;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.Sockets.Inbox;
import io.fragrep.Sockets.Transport;
import io.fragrep.message.UndeliveredMessageException;
import io.fragrep.testkit.BadNetwork;
import io.fragrep.testkit.Impairment;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.Errors;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.netty.channel.unix.SegmentedDatagramPacket;
import io.netty.util.ReferenceCountUtil;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.logging.Handler;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** The codec on real sockets, with no socket options. */
class SocketTest {
    private static final String V4 = "127.0.0.1";
    private static final int[] SIZES = {4, 1300, 2049, 60_000, 65_536, 1_000_000};

    @AutoClose
    private final Sockets sockets = new Sockets();

    private final Inbox inbox = new Inbox();

    @ParameterizedTest
    @CsvSource({
        "EPOLL, true, EPOLL, true, ::1", "EPOLL, true, EPOLL, false, 127.0.0.1", "EPOLL, false, EPOLL, true, ::1",
        "EPOLL, false, EPOLL, false, ::1", "NIO, true, EPOLL, true, 127.0.0.1", "EPOLL, true, NIO, true, ::1",
        "NIO, true, NIO, true, 127.0.0.1"
    })
    void everyPairingOfTransportsAndOffloadsCarriesTheSameMessages(
            Transport from, boolean gso, Transport to, boolean gro, String host) throws Exception {
        FragrepCodec sender = FragrepCodec.builder().offload(gso).build();
        FragrepCodec receiver = FragrepCodec.builder().offload(gro).build();
        Channel server = sockets.bind(to, host, receiver, inbox);
        Channel client = sockets.bind(from, host, sender);

        sendEachSize(client, addressOf(server));
        assertThat(sender.counters().get(SEGMENTED_WRITES) > 0).isEqualTo(from == EPOLL && gso);
        assertThat(receiver.counters().get(MALFORMED)).isZero();
    }

    @Test
    void aMessageLeavesInOneSegmentedWriteAndArrivesInOneRead() throws Exception {
        // The kernel hands a batch whole to a socket with GRO only if it was sent as a batch.
        List<InetSocketAddress> reads = new CopyOnWriteArrayList<>();
        Channel server = sockets.bind(
                EPOLL,
                V4,
                new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        reads.add(((DatagramPacket) message).sender());
                        ctx.fireChannelRead(message);
                    }
                },
                new FragrepCodec(),
                inbox);
        FragrepCodec sender = new FragrepCodec();
        sockets.bind(EPOLL, V4, sender)
                .writeAndFlush(new DatagramPacket(Messages.make(1, 60_000), addressOf(server)))
                .sync();
        inbox.take();

        assertThat(server.config().getOption(EpollChannelOption.UDP_GRO)).isTrue();
        assertThat(sender.counters().get(SEGMENTED_WRITES)).isEqualTo(1);
        // Netty makes one address object for each read.
        assertThat(reads.stream().limit(51).toList()).hasSize(51).allMatch(address -> address == reads.get(0));
    }

    @Test
    void smallMessagesThatAreFlushedTogetherShareAWrite() throws Exception {
        Channel server = sockets.bind(EPOLL, V4, new FragrepCodec(), inbox);
        FragrepCodec sender = new FragrepCodec();
        Channel client = sockets.bind(EPOLL, V4, sender);
        for (int i = 0; i < 40; i++) {
            client.write(new DatagramPacket(Messages.make(i, 1000), addressOf(server)));
        }
        client.writeAndFlush(new DatagramPacket(Messages.make(40, 10), addressOf(server)))
                .sync();
        for (int i = 0; i <= 40; i++) {
            assertThat(inbox.take().number()).isEqualTo(i);
        }
        assertThat(sender.counters().get(SEGMENTED_WRITES)).isEqualTo(1);
    }

    @ParameterizedTest
    @CsvSource({"EINVAL, 22", "EIO, 5"})
    void whenTheKernelRefusesToSegmentTheSameBatchGoesOutPlainAndGsoStaysOff(String name, int errno) throws Exception {
        AtomicInteger batches = new AtomicInteger();
        Channel server = sockets.bind(EPOLL, V4, new FragrepCodec(), inbox);
        FragrepCodec sender = new FragrepCodec();
        Channel client = sockets.bind(
                EPOLL,
                V4,
                new ChannelOutboundHandlerAdapter() {
                    @Override
                    public void write(ChannelHandlerContext ctx, Object message, ChannelPromise promise) {
                        // Only a device without checksum offload makes the kernel say EIO, so that one is played.
                        if (message instanceof SegmentedDatagramPacket
                                && batches.incrementAndGet() > 0
                                && name.equals("EIO")) {
                            ReferenceCountUtil.release(message);
                            promise.setFailure(new Errors.NativeIoException("sendmmsg", -errno));
                        } else {
                            ctx.write(message, promise);
                        }
                    }
                },
                sender);
        // Linux refuses to segment for a socket with SO_NO_CHECK.
        client.config().setOption(new IntegerUnixChannelOption("SO_NO_CHECK", 1, 11), 1);

        List<String> log = logOf("io.fragrep.internal.channel.DatagramWriter", () -> {
            for (int i = 0; i < 3; i++) {
                client.writeAndFlush(new DatagramPacket(Messages.make(i, 60_000), addressOf(server)));
                assertThat(inbox.take().size()).isEqualTo(60_000);
            }
        });
        assertThat(batches).hasValue(1);
        assertThat(sender.counters().get(SEND_ERRORS)).isZero();
        assertThat(log).singleElement().asString().contains("GSO is now off");
    }

    @ParameterizedTest
    @EnumSource
    void aCodecAddedAfterTheFirstReadTruncatesNothing(Transport transport) throws Exception {
        Channel server = sockets.bind(transport, V4, inbox);
        sockets.bind(transport, V4).writeAndFlush(new DatagramPacket(Messages.make(0, 100), addressOf(server)));
        inbox.take();
        server.eventLoop()
                .submit(() -> server.pipeline().addFirst(new FragrepCodec()))
                .sync();

        sendEachSize(sockets.bind(EPOLL, V4, new FragrepCodec()), addressOf(server));
    }

    @Test
    void optionsThatWouldCutOrGlueDatagramsAreOverridden() throws Exception {
        Channel server = sockets.bind(
                EPOLL,
                V4,
                new ChannelInboundHandlerAdapter() {
                    @Override
                    public void handlerAdded(ChannelHandlerContext ctx) {
                        ctx.channel().config().setOption(EpollChannelOption.MAX_DATAGRAM_PAYLOAD_SIZE, 512);
                        ctx.channel()
                                .config()
                                .setOption(ChannelOption.RCVBUF_ALLOCATOR, new FixedRecvByteBufAllocator(4096));
                    }
                },
                new FragrepCodec(),
                inbox);
        sendEachSize(sockets.bind(EPOLL, V4, new FragrepCodec()), addressOf(server));
    }

    @ParameterizedTest
    @EnumSource
    void manyPeersOfBothFamiliesShareOneChannelThroughLoss(Transport transport) throws Exception {
        Impairment lossy = Impairment.builder().loss(0.05).build();
        Channel server = sockets.bind(
                transport, "::", new BadNetwork(lossy), new FragrepCodec(), new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        DatagramPacket request = (DatagramPacket) message;
                        ctx.writeAndFlush(new DatagramPacket(request.content(), request.sender()));
                    }
                });
        List<Inbox> inboxes = new ArrayList<>();
        for (int i = 0; i < 6; i++) {
            String host = i % 2 == 0 ? V4 : "::1";
            inboxes.add(new Inbox());
            sockets.bind(
                            transport,
                            host,
                            new BadNetwork(lossy.toBuilder().seed(i).build()),
                            new FragrepCodec(),
                            inboxes.get(i))
                    .writeAndFlush(new DatagramPacket(
                            Messages.make(i, 60_000),
                            new InetSocketAddress(host, addressOf(server).getPort())));
        }
        for (int i = 0; i < 6; i++) {
            assertThat(inboxes.get(i).take().number()).isEqualTo(i);
        }
    }

    @ParameterizedTest
    @EnumSource
    void aConnectedChannelStaysOpenWhileItsPeerIsDownAndRecovers(Transport transport) throws Exception {
        Channel placeholder = sockets.bind(transport, V4);
        InetSocketAddress address = addressOf(placeholder);
        FragrepCodec codec = new FragrepCodec();
        Inbox clientInbox = new Inbox();
        Channel client = sockets.bind(transport, V4, codec, clientInbox);
        placeholder.close().sync();
        client.connect(address).sync();

        client.writeAndFlush(Messages.make(1, 60_000)).sync();
        await(() -> codec.counters().get(SEND_ERRORS) > 0);
        sockets.bind(transport, address, new FragrepCodec(), inbox);

        assertThat(inbox.take().number()).isEqualTo(1);
        assertThat(client.isActive()).isTrue();
        assertThat(clientInbox.arrivals).isEmpty();
    }

    @ParameterizedTest
    @EnumSource
    void aReaderWithAutoReadOffMakesTheWriterUnwritableAndLosesNothingAccepted(Transport transport) throws Exception {
        Channel server = sockets.bind(transport, V4, new FragrepCodec(), inbox);
        Channel client = sockets.bind(
                transport,
                V4,
                FragrepCodec.builder()
                        .maxMessageSize(60_000)
                        .maxSendMemory(1 << 20)
                        .build());
        client.writeAndFlush(new DatagramPacket(Messages.make(0, 10), addressOf(server)));
        inbox.take();
        server.eventLoop().submit(() -> server.config().setAutoRead(false)).sync();

        List<ChannelFuture> writes = new ArrayList<>();
        for (int i = 0; i < 100; i++) {
            writes.add(client.writeAndFlush(new DatagramPacket(Messages.make(i, 60_000), addressOf(server))));
        }
        assertThat(writes.get(99).await().cause()).isInstanceOf(UndeliveredMessageException.class);
        assertThat(client.isWritable()).isFalse();
        assertThat(inbox.arrivals).isEmpty();

        server.config().setAutoRead(true);
        long accepted = writes.stream()
                .filter(write -> write.awaitUninterruptibly().isSuccess())
                .count();
        assertThat(accepted).isBetween(5L, 17L);
        for (int i = 0; i < accepted; i++) {
            assertThat(writes.get(inbox.take().number()).isSuccess()).isTrue();
        }
        await(client::isWritable);
    }

    @ParameterizedTest
    @EnumSource
    void withAutoReadOffOneReadBringsAWholeMessageAndASenderStillHearsReports(Transport transport) throws Exception {
        Channel server = sockets.bind(transport, V4, new FragrepCodec(), inbox);
        Channel client = sockets.bind(
                transport, V4, FragrepCodec.builder().acknowledgedWrites(true).build());
        for (Channel channel : List.of(server, client)) {
            channel.eventLoop()
                    .submit(() -> channel.config().setAutoRead(false))
                    .sync();
        }
        ChannelFuture write = client.writeAndFlush(new DatagramPacket(Messages.make(1, 1_000_000), addressOf(server)));
        server.read();

        assertThat(inbox.take().size()).isEqualTo(1_000_000);
        write.sync();
    }

    @Test
    void aPlainClientIsAnsweredPlainlyAndTheKernelMayStillFragmentForIt() throws Exception {
        Channel server = sockets.bind(
                EPOLL, V4, FragrepCodec.builder().plainClients(true).build(), new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object message) {
                        DatagramPacket request = (DatagramPacket) message;
                        ctx.writeAndFlush(new DatagramPacket(request.content(), request.sender()));
                    }
                });
        sockets.bind(EPOLL, V4, inbox).writeAndFlush(new DatagramPacket(Messages.make(1, 2000), addressOf(server)));
        assertThat(inbox.take().size()).isEqualTo(2000);
        // IP_PMTUDISC_WANT, under which the kernel fragments.
        assertThat(server.config().getOption(new IntegerUnixChannelOption("IP_MTU_DISCOVER", 0, 10)))
                .isEqualTo(1);
    }

    @Test
    void aBatchThatTheApplicationSegmentedIsAMessageForEachSegment() throws Exception {
        Channel server = sockets.bind(EPOLL, V4, new FragrepCodec(), inbox);
        var batch = Unpooled.wrappedBuffer(Messages.make(1, 500), Messages.make(2, 500), Messages.make(3, 70));
        sockets.bind(EPOLL, V4, new FragrepCodec())
                .writeAndFlush(new SegmentedDatagramPacket(batch, 500, addressOf(server)))
                .sync();
        assertThat(List.of(
                        inbox.take().size(), inbox.take().size(), inbox.take().size()))
                .containsExactly(500, 500, 70);
    }

    private void sendEachSize(Channel client, InetSocketAddress server) throws InterruptedException {
        for (int size : SIZES) {
            client.writeAndFlush(new DatagramPacket(Messages.make(size, size), server));
            assertThat(inbox.take()).isEqualTo(new Sockets.Received(size, size, true, addressOf(client)));
        }
    }

    private interface Step {
        void run() throws Exception;
    }

    private static List<String> logOf(String name, Step step) throws Exception {
        List<String> lines = new CopyOnWriteArrayList<>();
        Handler handler = new Handler() {
            @Override
            public void publish(LogRecord entry) {
                lines.add(entry.getMessage());
            }

            @Override
            public void flush() {}

            @Override
            public void close() {}
        };
        Logger logger = Logger.getLogger(name);
        logger.addHandler(handler);
        try {
            step.run();
        } finally {
            logger.removeHandler(handler);
        }
        return lines;
    }
}
