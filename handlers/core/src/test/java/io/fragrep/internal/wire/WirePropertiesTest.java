package io.fragrep.internal.wire;

import static io.fragrep.ip.HandMade.ALICE;
import static io.fragrep.ip.HandMade.BOB;
import static io.fragrep.ip.HandMade.be16;
import static io.fragrep.ip.HandMade.be32;
import static io.fragrep.ip.HandMade.bitmap;
import static io.fragrep.ip.HandMade.checksum;
import static io.fragrep.ip.HandMade.checksummed;
import static io.fragrep.ip.HandMade.fragmentHeader;
import static io.fragrep.ip.HandMade.hex;
import static io.fragrep.ip.HandMade.icmpv6;
import static io.fragrep.ip.HandMade.ipv4;
import static io.fragrep.ip.HandMade.ipv6;
import static io.fragrep.ip.HandMade.join;
import static io.fragrep.ip.HandMade.noise;
import static io.fragrep.ip.HandMade.part;
import static io.fragrep.ip.HandMade.resealed;
import static io.fragrep.ip.HandMade.tail;
import static io.fragrep.ip.HandMade.u16;
import static io.fragrep.ip.HandMade.with;
import static io.netty.buffer.ByteBufUtil.getBytes;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.ip.Bench;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.util.List;
import java.util.Set;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.PropertyDefaults;
import net.jqwik.api.Provide;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.Size;

/** The wire code agrees with packets that are built by hand, whatever their fields hold. */
@PropertyDefaults(tries = 300)
class WirePropertiesTest {
    private static final int START = 3;

    /** An extension header that has yet to be told what follows it. */
    record Extension(int type, int units) {
        int length() {
            return type == 51 ? (units * 2 + 2) * 4 : (units + 1) * 8;
        }

        byte[] before(int next) {
            return with(new byte[length()], 0, new byte[] {(byte) next, (byte) (type == 51 ? units * 2 : units)});
        }
    }

    @Provide
    Arbitrary<List<Extension>> chains() {
        return Combinators.combine(
                        Arbitraries.of(43, 51, 60), Arbitraries.integers().between(0, 20))
                .as(Extension::new)
                .list()
                .ofMaxSize(HeaderChain.MAX_EXTENSION_HEADERS);
    }

    @Property
    void theChecksumIsRfc1071sWhereverTheDataIsSplit(@ForAll byte[] data, @ForAll @IntRange(max = 200) int words) {
        int split = Math.min(2 * words, data.length & ~1);
        long sum = InternetChecksum.sum(buffer(data), START, split)
                + InternetChecksum.sum(buffer(data), START + split, data.length - split);
        assertThat(InternetChecksum.finish(sum)).isEqualTo(checksum(data));
    }

    @Property
    void anUpdatedChecksumEqualsOneComputedAnew(@ForAll short before, @ForAll short after, @ForAll byte[] rest) {
        // No header is all zeros, which is the one case in which RFC 1624's result differs.
        byte[] fixed = join(hex("4500"), rest);
        assertThat(InternetChecksum.update(checksum(join(be16(before), fixed)), before & 0xFFFF, after & 0xFFFF))
                .isEqualTo(checksum(join(be16(after), fixed)));
    }

    @Property
    void aRewrittenTcpFieldKeepsTheChecksumRightAtAnyOffset(
            @ForAll @Size(60) byte[] header, @ForAll @IntRange(min = 20, max = 58) int field, @ForAll short value) {
        ByteBuf segment = buffer(checksummed(ALICE, BOB, 6, header, 16));
        TcpHeader.rewrite(segment, START, START + field, value & 0xFFFF);
        assertThat(getBytes(segment)).isEqualTo(checksummed(ALICE, BOB, 6, with(header, field, be16(value)), 16));
    }

    @Property
    void aCongestionMarkChangesOnlyTheEcnFieldAndTheChecksum(@ForAll byte typeOfService, @ForAll short id) {
        byte[] plain = with(ipv4("192.0.2.1", "192.0.2.2", 17, noise(8)), 4, be16(id));
        ByteBuf packet = buffer(resealed(with(plain, 1, new byte[] {typeOfService})));
        assertThat(EcnField.read(packet) != EcnField.NOT_ECT).isEqualTo((typeOfService & 3) != 0);
        EcnField.write(packet, EcnField.CE);
        assertThat(getBytes(packet)).isEqualTo(resealed(with(plain, 1, new byte[] {(byte) (typeOfService | 3)})));
    }

    @Property
    void aFirstFragmentCarriesItsParcel(
            @ForAll int id,
            @ForAll @IntRange(max = 127) int parcel,
            @ForAll boolean moreSubParcels,
            @ForAll boolean more) {
        long atomic = FragmentHeader.withParcel(FragmentHeader.of(17, id, true), parcel, moreSubParcels);
        byte[] expected = fragmentHeader(17, parcel << 1 | 1, 4 | (moreSubParcels ? 2 : 0) | (more ? 1 : 0), id);
        long header = FragmentHeader.read(buffer(expected), START);
        assertThat(FragmentHeader.forFragment(atomic, 0, 0, more)).isEqualTo(header);
        assertThat(FragmentHeader.parcelId(header)).isEqualTo(parcel);
        assertThat(FragmentHeader.hasMoreSubParcels(header)).isEqualTo(moreSubParcels);
        assertThat(FragmentHeader.ordinal(header)).isZero();
        assertThat(FragmentHeader.isAtomic(header)).isEqualTo(!more);
    }

    @Property
    void aLaterFragmentCarriesItsOrdinalAndNothingOfTheParcel(
            @ForAll int id,
            @ForAll @IntRange(max = 127) int parcel,
            @ForAll @IntRange(min = 1, max = 300) int index,
            @ForAll @IntRange(min = 1, max = 8191) int units,
            @ForAll boolean more) {
        long atomic = FragmentHeader.withParcel(FragmentHeader.of(253, id, true), parcel, true);
        byte[] expected = fragmentHeader(253, (index < 128 ? index : 0) << 1 | 1, units * 8 | (more ? 1 : 0), id);
        long header = FragmentHeader.read(buffer(expected), START);
        assertThat(FragmentHeader.forFragment(atomic, index, units * 8, more)).isEqualTo(header);
        assertThat(FragmentHeader.ordinal(header)).isEqualTo(index < 128 ? index : FragmentHeader.NO_ORDINAL);
        assertThat(FragmentHeader.offsetBytes(header)).isEqualTo(units * 8);
        assertThat(FragmentHeader.identification(header)).isEqualTo(id);
        assertThat(FragmentHeader.nextHeader(header)).isEqualTo(253);
    }

    @Property
    void aBitmapHoldsExactlyItsOrdinalsFromTheTopBitOn(
            @ForAll int id, @ForAll @Size(max = 100) Set<@IntRange(max = 127) Integer> ordinals) {
        byte[] pair = join(be32(id), bitmap(ordinals.stream().mapToInt(n -> n).toArray()));
        ByteBuf report = buffer(join(hex("c800 0000"), noise(20), pair));
        Bitmap bitmap = Fragrep.bitmap(report, START, 1, new Bitmap());
        for (int ordinal = 0; ordinal < 128; ordinal++) {
            assertThat(bitmap.contains(ordinal)).isEqualTo(ordinals.contains(ordinal));
        }
        ByteBuf written = Unpooled.buffer();
        Fragrep.writePair(written, Fragrep.identification(report, START, 1), bitmap);
        assertThat(getBytes(written)).isEqualTo(pair);
    }

    @Property
    void aSealedIcmpv6MessageIsRightAndAnyFlippedBitIsNoticed(@ForAll byte[] body, @ForAll @IntRange int bit) {
        byte[] expected = icmpv6(ALICE, BOB, 200, 0, body);
        ByteBuf packet = Icmpv6.seal(buffer(with(with(expected, 4, be16(0)), 42, hex("1234"))));
        assertThat(getBytes(packet)).isEqualTo(expected);

        int at = START + 8 + bit / 8 % (expected.length - 8);
        packet.setByte(at, packet.getByte(at) ^ 1 << bit % 8);
        assertThat(Icmpv6.hasValidChecksum(packet, START + 40, 4 + body.length)).isFalse();
    }

    @Property
    void theWalkFindsTheUpperLayerBehindAnyChain(@ForAll("chains") List<Extension> extensions) {
        HeaderChain chain = HeaderChain.of(buffer(udpBehind(extensions)));
        int routed = 0;
        int length = 0;
        for (Extension extension : extensions) {
            length += extension.length();
            routed = extension.type() == 43 ? length : routed;
        }
        assertThat(chain.carries(17)).isTrue();
        assertThat(chain.upperLayerAt()).isEqualTo(START + 40 + length);
        assertThat(chain.perFragmentEnd()).isEqualTo(START + 40 + routed);
    }

    @Property
    void aChainThatIsCutAnywhereIsIncomplete(@ForAll("chains") List<Extension> extensions, @ForAll @IntRange int cut) {
        byte[] whole = udpBehind(extensions);
        ByteBuf packet = buffer(part(whole, 0, 40 + cut % (whole.length - 40)));
        HeaderChain chain = HeaderChain.of(packet);
        assertThat(chain.isCompleteBy(Integer.MAX_VALUE)).isFalse();
        assertThat(chain.claimedUpperLayerLength()).isEqualTo(-1);
        assertThat(chain.upperLayerAt()).isLessThanOrEqualTo(packet.writerIndex());
    }

    @Property(tries = 50)
    void theJumboOptionJoinsAnyHopByHopHeader(
            @ForAll @IntRange(min = -1, max = 254) int units, @ForAll @IntRange(min = 65_536, max = 70_000) int size) {
        byte[] hopByHop = units < 0 ? new byte[0] : new Extension(0, units).before(17);
        ByteBuf rest = buffer(ipv6(ALICE, BOB, units < 0 ? 17 : 0, hopByHop, noise(size)));
        ByteBuf packet = Unpooled.buffer();
        JumboOption.insert(rest, packet);
        packet.writeBytes(rest);

        assertThat(JumboOption.isWellFormed(packet, JumboOption.find(packet))).isTrue();
        assertThat(JumboOption.packetLength(packet)).isEqualTo(packet.readableBytes());
        assertThat(tail(getBytes(packet), HeaderChain.of(packet).upperLayerAt()))
                .isEqualTo(noise(size));
    }

    @Property
    void aUdpHeaderIsThatOfRfc768(@ForAll short from, @ForAll short to, @ForAll byte[] data) {
        ByteBuf packet = Unpooled.buffer().writeBytes(ipv6(ALICE, BOB, 17));
        UdpHeader.write(packet, from & 0xFFFF, to & 0xFFFF, buffer(data));
        byte[] udp = checksummed(ALICE, BOB, 17, join(be16(from), be16(to), be16(8 + data.length), be16(0), data), 6);
        assertThat(tail(getBytes(packet), 40))
                .isEqualTo(join(part(udp, 0, 6), be16(u16(udp, 6) == 0 ? -1 : u16(udp, 6))));
    }

    @Property
    void aPacketTooBigReadsAsItWasWrittenAndFitsTheSmallestMtu(
            @ForAll boolean version6,
            @ForAll @IntRange(max = 2) int code,
            @ForAll @IntRange(max = 65_535) int mtu,
            @ForAll @IntRange(max = 2000) int size) {
        byte[] invoking =
                version6 ? ipv6(ALICE, BOB, 17, noise(size)) : ipv4("192.0.2.1", "192.0.2.2", 17, noise(size));
        byte[] error =
                Bench.take(PacketTooBig.write(UnpooledByteBufAllocator.DEFAULT, code, mtu, buffer(invoking), null));
        PacketTooBig read = PacketTooBig.read(buffer(error));

        int quote = Math.min(invoking.length, version6 ? 1280 - 48 : 576 - 28);
        assertThat(read).isEqualTo(new PacketTooBig(code, mtu, buffer(part(invoking, 0, quote)), true));
        assertThat(error).hasSize(quote + (version6 ? 48 : 28));
    }

    @Property
    void theIntegrityTrailerNoticesAnyFlippedBit(@ForAll int id, @ForAll byte[] data, @ForAll @IntRange int bit) {
        long header = FragmentHeader.of(17, id, true);
        ByteBuf part = buffer(join(data, be32(IntegrityTrailer.compute(header, buffer(data), START, data.length))));
        int length = part.readableBytes();
        assertThat(IntegrityTrailer.isValid(header, part, START, length)).isTrue();
        assertThat(IntegrityTrailer.isValid(header ^ 1L << bit % 32, part, START, length))
                .isFalse();

        int at = START + bit / 8 % length;
        part.setByte(at, part.getByte(at) ^ 1 << bit % 8);
        assertThat(IntegrityTrailer.isValid(header, part, START, length)).isFalse();
    }

    private static byte[] udpBehind(List<Extension> extensions) {
        byte[] payload = noise(8);
        int next = 17;
        for (int i = extensions.size() - 1; i >= 0; i--) {
            payload = join(extensions.get(i).before(next), payload);
            next = extensions.get(i).type();
        }
        return ipv6(ALICE, BOB, next, payload);
    }

    /** It does not start at index 0, and a read past its end throws. */
    private static ByteBuf buffer(byte[] bytes) {
        return Unpooled.wrappedBuffer(join(new byte[START], bytes)).skipBytes(START);
    }
}
