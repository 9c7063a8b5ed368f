package io.fragrep.linux;

import static io.fragrep.linux.Packets.payload;
import static io.fragrep.linux.Packets.udp;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.FragrepCodec;
import io.fragrep.SharedKey;
import io.fragrep.fragment.FragmentEncoder;
import io.fragrep.fragment.FragrepResponder;
import io.fragrep.fragment.ParcelPacket;
import io.fragrep.fragment.ReassemblyDecoder;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Receipt;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.message.ParcelDatagram;
import io.fragrep.peer.PeerMultiplexHandler;
import io.fragrep.pmtu.PtbSoftErrorEmitter;
import io.fragrep.testkit.Impairment;
import io.fragrep.testkit.VirtualLink;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What tshark shows of the handlers' real traffic, with our dissector and without it. */
class DissectorTest {
    private static final String DISSECTOR = "-Xlua_script:../examples/wireshark/fragrep.lua";
    private static final List<String> AS_IPV6 = List.of("-dudp.port==" + Packets.PORT + ",ipv6");
    private static final String A = "2001:db8::a";
    private static final String B = "2001:db8::b";
    private static final int UDP_DATA = 48;
    private static final int WHOLE = 262_144;

    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    private final CaptureFile capture = new CaptureFile();

    @Test
    void nativeFragmentsShowTheirOrdinalsAndReportsListThem() throws IOException {
        recordNativeRepair(200);

        List<String> lines =
                dissect("fragrep", "ordinal", "a", "parcel.id", "parcel.s", "report.received", "report.gaps");
        assertThat(lines)
                .containsExactly(
                        "0 1 42 1",
                        "1 1",
                        "2 1",
                        "3 1",
                        "4 1",
                        "5 1",
                        "6 1",
                        "7 1",
                        "8 1", // The packet,
                        "0-1,3-4,6,8 2,5,7", // the draft's example of a report,
                        "2 1",
                        "5 1",
                        "7 1", // the repairs,
                        "all none"); // and the acknowledgement.
        assertThat(Set.copyOf(dissect("fragrep", "id", "report.id"))).hasSize(1);
    }

    @Test
    void theTypeOfNativeReportsIsAPreference() throws IOException {
        recordNativeRepair(222);

        assertThat(dissect("fragrep.report.id", "report.received")).isEmpty();
        assertThat(select(
                        WHOLE,
                        List.of(DISSECTOR, "-ofragrep.icmpv6_type:222"),
                        "fragrep.report.id",
                        "fragrep.report.gaps"))
                .containsExactly("2,5,7", "none");
    }

    @Test
    void softErrorsShowTheirCodeAndSizeInBothIpVersions() throws IOException {
        recordSoftErrors();

        assertThat(dissect("fragrep", "soft.code", "soft.mtu", "ordinal"))
                .containsExactly("2 2504", "2 2464", "1 2504", "1 2464");
    }

    @Test
    void aFragmentThatAnErrorQuotesIsNotShownAsOne() throws IOException {
        EmbeddedChannel sender = new EmbeddedChannel(new FragmentEncoder());
        EmbeddedChannel receiver = new EmbeddedChannel(capture.tap(B, A), new ReassemblyDecoder());
        try (VirtualLink link = new VirtualLink(sender, receiver)) {
            link.a().impair(losing(1));
            sender.writeAndFlush(Unpooled.wrappedBuffer(udp(A, B, new byte[2000])));
            link.runUntilIdle(Duration.ofMinutes(2));
        }
        assertThat(dissect("icmpv6.type == 3 && ipv6.fraghdr", "ordinal")).containsExactly("");
    }

    @Test
    void theCodecIsFoundOnAnyPortWithItsMessageHeadersReportsAndProbes() throws IOException {
        recordCodec();

        assertThat(dissect("!fragrep || _ws.expert", "id")).isEmpty();
        assertThat(dissect(
                        "fragrep.message.version == 1",
                        "message.length",
                        "message.index",
                        "message.count",
                        "parcel.p",
                        "parcel.s",
                        "message.label",
                        "message.label_more"))
                .containsOnly("5000 0", "10 1 1 42 1", "130000 0 3 1 1", "130000 1 3 1 1", "130000 2 3 1 0");
        assertThat(String.join(" ", dissect("fragrep.report.id", "report.received"))
                        .split(" ", -1))
                .contains("0-1,3-4", "all", "none");
        assertThat(dissect("fragrep.probe.code", "probe.code", "probe.length", "probe.max_version"))
                .contains("0 1452 3", "1 1452 3");
    }

    @Test
    void aRequestNamesTheParcelThatWaitsAndAReportAdmitsIt() throws IOException {
        recordCreditAndGoodbye();

        String[] parcel = dissect(
                        "fragrep.message.length == 1000000 && fragrep.message.index == 0", "id", "message.count")
                .get(0)
                .split(" ", -1);
        String id = parcel[0];
        String floor = dissect("fragrep.message.length == 999000", "id").get(0);
        assertThat(dissect("fragrep.request.length > 0", "request.id", "request.length", "request.floor"))
                .containsOnly(id + " 1000000 " + floor);
        int end = Long.decode(id).intValue() + Integer.parseInt(parcel[1]);
        assertThat(dissect("fragrep.credit.admitted", "credit.admitted")).contains("0x%08x".formatted(end));
        assertThat(dissect("fragrep.credit.admitted", "report.received")).contains("all none");
        assertThat(dissect("!fragrep || _ws.expert", "id")).isEmpty();
    }

    @Test
    void eachAmountOfCreditHasItsField() throws IOException {
        recordControl(ControlMessage.CREDIT_REPORT, message -> {
            Receipt.NONE.write(message);
            new Credit(1, 2, 3, Credit.NO_LIMIT, 5, 6).write(message);
            message.writeBytes(hex("00000007 00 01 d0"));
        });

        assertThat(dissect(
                        "fragrep",
                        "credit.admitted",
                        "credit.offer",
                        "credit.unread",
                        "credit.room",
                        "credit.buffer",
                        "credit.away",
                        "report.id",
                        "report.received"))
                .containsExactly("0x00000001 2 3 2147483647 5 6 0x00000007 0-1,3");
    }

    @Test
    void fragmentsAndRepairsAreNumberedInTurnAndReceiptsCountThem() throws IOException {
        recordCodec();

        assertThat(dissect("fragrep.number", "number", "ordinal", "interval"))
                .startsWith("0 0 1000", "1 1 1000", "2 2 1000", "3 3 1000", "4 4 1000", "5 2 1000");
        assertThat(dissect("fragrep.receipt.newest", "receipt.newest", "receipt.count", "receipt.gaps"))
                .contains("4 4 1");
        assertThat(dissect("fragrep.number && !fragrep.id", "number")).isEmpty();
    }

    @Test
    void theFirstWordHoldsANumberOnlyWithAnInterval() throws IOException {
        for (int word : new int[] {0x6000_0007, 0x6100_0001, 0x64CF_FFFF, 0x6FF0_0002}) {
            recordControl(ControlMessage.XOR, message -> message.setInt(0, word).writeZero(8));
        }

        assertThat(dissect("fragrep", "number", "interval")).containsExactly("", "1 1414", "1048575 8000", "2 256000");
    }

    @Test
    void aReceiptHasItsFieldsAndShortPairsStepRoundTheWrap() throws IOException {
        recordReport(new Receipt(1, 2, 3, 64, 5), "d2345678 00 00 8080808004 02 da80 01 ff 8001 00");

        assertThat(dissect(
                        "fragrep",
                        "receipt.newest",
                        "receipt.count",
                        "receipt.arrival",
                        "receipt.held",
                        "receipt.gaps"))
                .containsExactly("1 2 3 64 5");
        assertThat(dissect("fragrep", "report.id", "report.received", "report.gaps"))
                .containsExactly("0xd2345678 0x12345678 0x12345679 0x123456f9"
                        + " none 0-1,3-4,6,8 all none"
                        + " none 2,5,7 none none");
    }

    @Test
    void badShortPairsAreMalformedButThoseThatTheCaptureCutAreNot() throws IOException {
        for (String pairs :
                List.of("00 ff 00 00", "8080808008 00", "808080808000 00", "00 11", "00 02 ff", "00 ff 80")) {
            recordReport(Receipt.NONE, "00000007" + pairs);
        }
        assertThat(select(WHOLE, List.of(DISSECTOR), "fragrep.malformed", "_ws.expert.message"))
                .containsExactly(
                        "A step is out of range",
                        "A step is out of range",
                        "A step is out of range",
                        "No bitmap has 17 bytes",
                        "The last pair is cut short",
                        "The last pair is cut short");

        capture.packets.clear();
        recordReport(Receipt.NONE, "00000007 00 ff 01 10" + "55".repeat(16));
        int snapLength = capture.packets.get(0).length - 1;
        assertThat(select(snapLength, List.of(DISSECTOR), "!fragrep.malformed", "fragrep.report.received"))
                .containsExactly("all");
    }

    @Test
    void negativeCreditAReportWithNoPairAndAShortRequestAreMalformed() throws IOException {
        recordControl(ControlMessage.CREDIT_REPORT, message -> {
            Receipt.NONE.write(message);
            new Credit(0, 0, -1, 0, 0, 0).write(message);
            message.writeZero(6);
        });
        recordReport(Receipt.NONE, "00000007");
        recordControl(ControlMessage.REQUEST, message -> message.writeZero(8));

        assertThat(select(WHOLE, List.of(DISSECTOR), "fragrep.malformed", "_ws.expert.message"))
                .containsExactly(
                        "No amount of credit is negative", "No report has 48 bytes", "No request has 12 bytes");
    }

    @Test
    void aGoodbyeAndItsAnswerAreShownAndStockTsharkFindsVersionTwoSound() throws IOException {
        recordCreditAndGoodbye();

        assertThat(select(WHOLE, List.of(DISSECTOR), "fragrep.goodbye.code", "ipv6.src", "fragrep.goodbye.code"))
                .containsExactly(B + " 5", A + " 6");
        assertThat(select(
                        WHOLE,
                        AS_IPV6,
                        "icmpv6.type == 201 && icmpv6.code > 2",
                        "icmpv6.code",
                        "icmpv6.checksum.status"))
                .containsOnly("3 1", "4 1", "5 1", "6 1");
    }

    @Test
    void aConnectionsPingsRefusalAndCloseAreShownAndStockTsharkFindsThemSound() throws IOException {
        recordConnection();

        assertThat(dissect("fragrep.notice", "probe.code", "notice", "refusal.limit"))
                .containsSubsequence("0 1", "1 1", "7 1000", "0 2", "1 2");
        assertThat(dissect("fragrep.id", "bound")).containsOnly("1");
        assertThat(select(WHOLE, List.of(DISSECTOR), "fragrep.refusal.limit", "_ws.col.Info"))
                .containsOnly("Refusal, too large");
        assertThat(dissect("!fragrep || _ws.expert", "id")).isEmpty();
        assertThat(select(WHOLE, AS_IPV6, "icmpv6.code == 7", "icmpv6.checksum.status"))
                .containsOnly("1");
    }

    @Test
    void aRowOfParityNamesItsGroup() throws IOException {
        recordParity();

        List<String> ids = dissect("fragrep.ordinal == 20", "id");
        assertThat(dissect("fragrep.parity", "id", "parity.packets", "parity.fragments", "parity.row"))
                .contains(ids.get(ids.size() - 1) + " 1 22 0", ids.get(ids.size() - 1) + " 1 22 1");
        assertThat(dissect("!fragrep || _ws.expert", "id")).isEmpty();
    }

    @Test
    void theCodecsSoftErrorIsShownAndStockTsharkFindsItSound() throws IOException {
        FragrepCodec impatient =
                FragrepCodec.builder().deadline(Duration.ofMillis(50)).build();
        EmbeddedChannel client = new EmbeddedChannel(new FragrepCodec());
        EmbeddedChannel server = new EmbeddedChannel(capture.tap(B, A), impatient);
        try (VirtualLink link = new VirtualLink(client, server)) {
            client.writeAndFlush(new DatagramPacket(bytes(10), link.b().address()));
            link.runUntilIdle(Duration.ofMinutes(5));
            // No report gets through, and after a second the retries are too far apart to keep the reassembly alive.
            link.a().impair(losing(1));
            link.b().impair(Impairment.builder().loss(1).build());
            client.writeAndFlush(new DatagramPacket(bytes(30_000), link.b().address()));
            link.runFor(Duration.ofSeconds(3));
        }
        assertThat(dissect("fragrep.soft.mtu < 30000", "soft.code")).containsOnly("1");
        assertThat(select(WHOLE, AS_IPV6, "icmpv6.type == 2", "icmpv6.code", "icmpv6.checksum.status", "_ws.expert"))
                .containsOnly("1 1");
    }

    @Test
    void eachPacketOfAnOffloadedBatchIsShown() throws IOException {
        recordCodec();
        ByteArrayOutputStream batch = new ByteArrayOutputStream();
        capture.packets.stream()
                .filter(packet -> packet[UDP_DATA + 6] == Packets.FRAGMENT)
                .limit(5)
                .forEach(packet -> batch.write(packet, UDP_DATA, packet.length - UDP_DATA));
        capture.packets.clear();
        capture.packets.add(udp(A, B, batch.toByteArray()));

        assertThat(dissect("fragrep", "ordinal")).containsExactly("0 1 2 3 4");
    }

    @Test
    void otherTrafficIsLeftAlone() throws IOException {
        byte[] standardFragment = Arrays.copyOf(new byte[] {Packets.UDP, 0, 0, 8}, 16);
        capture.packets.addAll(List.of(
                udp(A, B, payload(200, 1)),
                udp(A, B, udp(A, B, new byte[100])),
                Packets.ipv6(A, B, Packets.FRAGMENT, standardFragment)));

        assertThat(dissect("!fragrep", "id")).hasSize(3);
    }

    @Test
    void noDamagedOrTruncatedPacketRaisesALuaError() throws IOException {
        recordNativeRepair(200);
        recordSoftErrors();
        recordCodec();
        recordParity();
        recordConnection();
        int before = capture.packets.size();
        recordCreditAndGoodbye();
        capture.packets
                .subList(before, capture.packets.size())
                .removeIf(packet -> packet[UDP_DATA + 6] == Packets.FRAGMENT);
        Random random = new Random(1);
        for (byte[] packet : List.copyOf(capture.packets)) {
            for (int i = 0; i < 10; i++) {
                byte[] damaged = packet.clone();
                damaged[random.nextInt(Math.min(packet.length, 150))] ^= (byte) (1 << random.nextInt(8));
                capture.packets.add(i < 5 ? damaged : Arrays.copyOf(damaged, random.nextInt(160)));
            }
        }
        for (int snapLength : new int[] {WHOLE, 139, 120, 100, 70, 46}) {
            assertThat(select(snapLength, List.of(DISSECTOR), "_ws.lua.error", "_ws.expert.message"))
                    .isEmpty();
        }
        assertThat(dissect("fragrep.malformed", "id")).isNotEmpty();
    }

    @Test
    void stockTsharkReadsTheCodecsDatagramsAsSoundIpv6() throws IOException {
        recordCodec();

        assertThat(select(WHOLE, AS_IPV6, "_ws.malformed || _ws.expert.severity >= warning", "_ws.expert.message"))
                .isEmpty();
        assertThat(select(WHOLE, AS_IPV6, "!ipv6.fraghdr", "icmpv6.type", "icmpv6.checksum.status"))
                .containsOnly("201 1");
        // The data, and a message header of 12 bytes, or of 20 in a parcel.
        assertThat(select(WHOLE, AS_IPV6, "ipv6.reassembled.length", "ipv6.reassembled.length"))
                .containsOnly("5012", "62740", "4580");
    }

    private void recordNativeRepair(int icmpType) {
        EmbeddedChannel sender = new EmbeddedChannel(
                capture.tap(A, B), FragrepResponder.builder().icmpType(icmpType).build(), new FragmentEncoder());
        EmbeddedChannel receiver = new EmbeddedChannel(
                capture.tap(B, A),
                ReassemblyDecoder.builder().icmpType(icmpType).acknowledge(true).build());
        try (VirtualLink link = new VirtualLink(sender, receiver)) {
            link.a().impair(losing(2, 5, 7));
            sender.writeAndFlush(new ParcelPacket(Unpooled.wrappedBuffer(udp(A, B, new byte[10_000])), 42, true));
            link.runUntilIdle(Duration.ofMinutes(1));
        }
    }

    private void recordSoftErrors() {
        for (boolean drop : new boolean[] {false, true}) {
            EmbeddedChannel tun = new EmbeddedChannel(
                    capture.tap(B, A),
                    PtbSoftErrorEmitter.builder()
                            .maxFragments(2)
                            .watchReads(true)
                            .dropOversized(drop)
                            .build());
            tun.writeInbound(
                    Unpooled.wrappedBuffer(udp(A, B, new byte[9000])),
                    Unpooled.wrappedBuffer(udp("192.0.2.1", "192.0.2.2", new byte[9000])));
            tun.finishAndReleaseAll();
        }
    }

    /** Five fragments of which the middle one is lost, a labelled message, and a parcel. */
    @Test
    void aCodecWithAKeyShowsOnlyItsOuterFields() throws IOException {
        FragrepCodec.Builder keyed = FragrepCodec.builder().sharedKey(SharedKey.parse("A".repeat(43)));
        EmbeddedChannel client = new EmbeddedChannel(capture.tap(A, B), keyed.build());
        try (VirtualLink link = new VirtualLink(client, new EmbeddedChannel(capture.tap(B, A), keyed.build()))) {
            client.writeAndFlush(new DatagramPacket(bytes(100), link.b().address()));
            link.runUntilIdle(Duration.ofMinutes(5));
        }

        // The Key ID is from: printf 'fragrep id' | openssl dgst -sha256 -mac HMAC -macopt hexkey:00
        assertThat(dissect("fragrep", "sealed.type", "sealed.key_id", "sealed.counter", "id"))
                .containsExactly("0xf1 c4d637209cef14ac", "0xf1 c4d637209cef14ac", "0xf2", "0xf2", "0xf4 0", "0xf4 0");
        assertThat(Set.copyOf(dissect("fragrep.sealed.index", "sealed.index"))).hasSize(2);
    }

    private void recordCodec() {
        EmbeddedChannel client = new EmbeddedChannel(
                capture.tap(A, B), FragrepCodec.builder().maxMtu(1500).build());
        EmbeddedChannel server = new EmbeddedChannel(capture.tap(B, A), new FragrepCodec());
        try (VirtualLink link = new VirtualLink(client, server)) {
            link.a().impair(losing(2));
            for (DatagramPacket message : List.of(
                    new DatagramPacket(bytes(5000), link.b().address()),
                    new ParcelDatagram(bytes(10), link.b().address(), 42, true),
                    new DatagramPacket(bytes(130_000), link.b().address()))) {
                client.writeAndFlush(message);
                link.runUntilIdle(Duration.ofMinutes(5));
            }
            assertThat(server.inboundMessages()).hasSize(3);
        }
    }

    /** Two messages, of which the first loses enough for the second to get parity. */
    private void recordParity() {
        EmbeddedChannel client = new EmbeddedChannel(
                capture.tap(A, B), FragrepCodec.builder().maxMtu(1500).build());
        try (VirtualLink link = new VirtualLink(client, new EmbeddedChannel(new FragrepCodec()))) {
            link.impair(Impairment.builder().delay(Duration.ofMillis(5)).build());
            link.a()
                    .impair(Impairment.builder()
                            .delay(Duration.ofMillis(5))
                            .loss(0.1)
                            .build());
            for (int i = 0; i < 5; i++) {
                client.writeAndFlush(new DatagramPacket(bytes(30_000), link.b().address()));
                link.runUntilIdle(Duration.ofMinutes(5));
            }
        }
    }

    /** Two parcels, of which the second must wait for the room of the first. Then the receiver closes. */
    private void recordCreditAndGoodbye() {
        EmbeddedChannel client = new EmbeddedChannel(capture.tap(A, B), new FragrepCodec());
        EmbeddedChannel server = new EmbeddedChannel(
                capture.tap(B, A),
                FragrepCodec.builder()
                        .maxMessageSize(1_000_000)
                        .maxReassemblyMemory(2_000_000)
                        .build());
        try (VirtualLink link = new VirtualLink(client, server)) {
            link.impair(Impairment.builder().delay(Duration.ofMillis(1)).build());
            for (int size : new int[] {999_000, 1_000_000}) {
                client.writeAndFlush(new DatagramPacket(bytes(size), link.b().address()));
            }
            link.runFor(Duration.ofSeconds(1));
            assertThat(server.inboundMessages()).hasSize(2);
            server.pipeline().close();
            link.runFor(Duration.ofSeconds(1));
        }
    }

    /** A dial, a message that is too large, and a close. */
    private void recordConnection() {
        PeerMultiplexHandler peers = new PeerMultiplexHandler(new ChannelInitializer<Channel>() {
            @Override
            protected void initChannel(Channel peer) {}
        });
        EmbeddedChannel client = new EmbeddedChannel(capture.tap(A, B), new FragrepCodec(), peers);
        EmbeddedChannel server = new EmbeddedChannel(
                capture.tap(B, A), FragrepCodec.builder().maxMessageSize(1000).build());
        try (VirtualLink link = new VirtualLink(client, server)) {
            link.impair(Impairment.builder().delay(Duration.ofMillis(1)).build());
            var dialled = peers.dial(link.b().address());
            link.runFor(Duration.ofSeconds(1));
            dialled.getNow().writeAndFlush(bytes(1001));
            dialled.getNow().close();
            link.runFor(Duration.ofSeconds(1));
        }
    }

    private void recordReport(Receipt receipt, String idAndPairs) {
        recordControl(ControlMessage.CREDIT_REPORT, message -> {
            receipt.write(message);
            Credit.UNLIMITED.write(message);
            message.writeBytes(hex(idAndPairs));
        });
    }

    private void recordControl(int code, Consumer<ByteBuf> body) {
        ByteBuf message = FlowHeader.write(Unpooled.wrappedBuffer(new byte[200]).clear(), IpProtocol.ICMPV6, 1, 2);
        body.accept(message.writeByte(ControlMessage.TYPE).writeByte(code).writeShort(0));
        capture.packets.add(udp(A, B, ByteBufUtil.getBytes(Icmpv6.seal(message))));
    }

    /** Loses fragments by their place in the order of sending. */
    private static Impairment losing(Integer... places) {
        AtomicInteger sent = new AtomicInteger();
        return Impairment.builder()
                .delay(Duration.ofMillis(1))
                .dropIf(packet -> packet.getByte(packet.readerIndex() + 6) == Packets.FRAGMENT
                        && List.of(places).contains(sent.getAndIncrement()))
                .build();
    }

    private static byte[] hex(String text) {
        return ByteBufUtil.decodeHexDump(text.replace(" ", ""));
    }

    private static ByteBuf bytes(int size) {
        return Unpooled.wrappedBuffer(payload(size, size));
    }

    private List<String> dissect(String filter, String... fields) throws IOException {
        String[] names = Arrays.stream(fields).map(name -> "fragrep." + name).toArray(String[]::new);
        return select(WHOLE, List.of(DISSECTOR), filter, names);
    }

    /** Returns a line for each packet, with the values that it has. Later versions of tshark spell out a flag. */
    private List<String> select(int snapLength, List<String> options, String filter, String... fields)
            throws IOException {
        List<String> arguments = new ArrayList<>(options);
        arguments.addAll(List.of("-Y", filter, "-Tfields", "-Eaggregator=/s"));
        Arrays.stream(fields).forEach(name -> arguments.add("-e" + name));
        return capture.tshark(network.host("analyser"), network.directory(), snapLength, arguments).stream()
                .map(line -> line.replace("True", "1")
                        .replace("False", "0")
                        .replaceAll("\\s+", " ")
                        .strip())
                .toList();
    }
}
