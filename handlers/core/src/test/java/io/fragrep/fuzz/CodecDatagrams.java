package io.fragrep.fuzz;

import static io.fragrep.ip.HandMade.be16;
import static io.fragrep.ip.HandMade.be32;
import static io.fragrep.ip.HandMade.fragmentHeader;
import static io.fragrep.ip.HandMade.hex;
import static io.fragrep.ip.HandMade.i32;
import static io.fragrep.ip.HandMade.join;
import static io.fragrep.ip.HandMade.part;
import static io.fragrep.ip.HandMade.tail;
import static io.fragrep.ip.HandMade.u16;
import static io.fragrep.ip.HandMade.u8;
import static io.fragrep.ip.HandMade.with;

import java.util.ArrayList;
import java.util.List;
import java.util.zip.CRC32C;

/**
 * Makes datagrams in the codec's wire format, with right checksums and CRCs around any fields. Each starts from a real
 * datagram, which gives it the flow's random addresses and an Identification in use.
 */
final class CodecDatagrams {
    static final int MAX_DATA = 62_720;

    private CodecDatagrams() {}

    private static boolean isFragment(byte[] datagram) {
        return datagram.length >= 48 && u8(datagram, 6) == 44;
    }

    static boolean isProbe(byte[] datagram) {
        return datagram.length >= 48 && u8(datagram, 6) == 58 && u16(datagram, 40) == 0xC900;
    }

    /** Damages a datagram, and mends its length, and its checksum or, if it is a whole packet, its CRC. */
    static byte[] damaged(Script script, byte[] real) {
        byte[] datagram = IpSamples.seal(script.damage(real));
        if (isFragment(datagram) && datagram.length >= 72 && (u16(datagram, 42) & 0xFFF9) == 0) {
            byte[] packet = with(tail(datagram, 48), 2, be16(datagram.length - 48));
            return join(part(datagram, 0, 48), withCrc(datagram, i32(datagram, 44), packet));
        }
        return datagram;
    }

    /**
     * Returns the fragments of a packet from the sender of {@code real}, or from a new flow. Parity may replace one.
     */
    static List<byte[]> packet(Script script, byte[] real) {
        byte[] flow = flow(script, real);
        int id = i32(real, 44) + script.distance();
        int flags = script.below(4);
        int size = script.rarely() ? script.length() % (MAX_DATA + 100) : script.below(200);
        byte[] options = new byte[0];
        if ((flags & 1) != 0) {
            int count = script.oneOf(2, 2, 3, 1, 65_535);
            int index = script.rarely() ? script.length() : script.below(Math.min(count, 3));
            int messageLength = (count - 1) * MAX_DATA + script.oneOf(1, 100, MAX_DATA);
            size = script.rarely() ? size : Math.max(0, Math.min(MAX_DATA, messageLength - index * MAX_DATA));
            options = join(be32(messageLength), be16(index), be16(count));
            id += index;
        }
        if ((flags & 2) != 0) {
            options = join(options, script.bytes(1), new byte[3]);
        }
        byte[] start = join(new byte[] {1, (byte) flags}, be16(12 + options.length + size), be32(0));
        byte[] packet = join(start, be32(id - script.distance()), options, new byte[size]);
        List<byte[]> datagrams = cut(script, flow, id, withCrc(flow, id, packet));
        if (script.below(4) == 3) {
            datagrams.add(script.flag() ? datagrams.size() : 1, parity(datagrams));
            datagrams.remove(script.below(datagrams.size()));
        }
        return datagrams;
    }

    /** Returns a FRAGREP to the sender of {@code real}. */
    static byte[] report(Script script, byte[] real) {
        return reply(real, join(hex("c800 0000"), pairs(script, real)));
    }

    /** Returns a report with credit to the sender of {@code real}. */
    static byte[] creditReport(Script script, byte[] real) {
        byte[] message = join(hex("c903 0000"), be32(i32(real, 44) + script.distance()));
        for (int i = 0; i < 5; i++) {
            message = join(message, be32(script.amount()));
        }
        return reply(real, join(message, pairs(script, real)));
    }

    /** Returns a request for credit from the sender of {@code real}, or from a new flow. */
    static byte[] request(Script script, byte[] real) {
        byte[] flow = flow(script, real);
        int id = i32(real, 44) + script.distance();
        return inFlow(flow, join(hex("c904 0000"), be32(id), be32(script.amount()), be32(id - script.distance())));
    }

    /** Returns a goodbye, its answer, or a probe that states any version, from the sender of {@code real}. */
    static byte[] fromSender(Script script, byte[] real) {
        return inFlow(real, script.below(3) == 2 ? versioned(script, hex("c900 0000"), 48) : goodbye(script));
    }

    /** Returns a goodbye or its answer to the sender of {@code real}. */
    static byte[] receiversGoodbye(Script script, byte[] real) {
        return reply(real, goodbye(script));
    }

    /** Returns the answer to a probe, of a path or of an address, with any version. */
    static byte[] answer(Script script, byte[] probe) {
        return reply(probe, versioned(script, hex("c901 0000"), script.rarely() ? script.length() : probe.length));
    }

    /** Returns a soft error, or a control message of any code and the form of a probe, to the sender of {@code real}. */
    static byte[] control(Script script, byte[] real) {
        if (script.below(3) == 2) {
            int size = script.rarely() ? script.distance() : script.length();
            return reply(real, join(new byte[] {2, (byte) script.below(4), 0, 0}, be32(size), part(real, 0, 40)));
        }
        int length = script.flag() ? real.length : script.length();
        byte[] start = {(byte) 201, (byte) script.below(8), 0, 0};
        return reply(real, join(start, be16(length), script.bytes(1), new byte[1 + script.oneOf(0, 0, 1, 1400)]));
    }

    private static byte[] flow(Script script, byte[] real) {
        return script.rarely() ? with(real, 23, script.bytes(1)) : real;
    }

    private static byte[] pairs(Script script, byte[] real) {
        byte[] pairs = new byte[0];
        int id = i32(real, 44);
        for (int left = script.oneOf(1, 2, 3, 4, 8); left > 0; left--) {
            id += script.distance();
            pairs = join(pairs, be32(id), script.bitmap());
        }
        return pairs;
    }

    private static byte[] goodbye(Script script) {
        return join(hex(script.flag() ? "c906 0000" : "c905 0000"), be32(script.rarely() ? script.amount() : 0));
    }

    private static byte[] versioned(Script script, byte[] header, int length) {
        return join(header, be16(length), new byte[] {(byte) script.oneOf(2, 1, 0, 3, 255), 0});
    }

    private static List<byte[]> cut(Script script, byte[] flow, int id, byte[] packet) {
        int stride = Math.max(script.oneOf(65_000, 1184, 24, 16, 8000), (packet.length / 130) & ~7);
        int repairable = script.rarely() ? 0 : 1;
        List<byte[]> fragments = new ArrayList<>();
        for (int offset = 0; offset < packet.length; offset += stride) {
            int end = Math.min(packet.length, offset + stride);
            int marks = (2 * (offset / stride) + 1) * repairable;
            byte[] header = fragmentHeader(253, marks, offset | (end < packet.length ? 1 : 0), id);
            fragments.add(
                    IpSamples.seal(join(with(part(flow, 0, 40), 6, hex("2c")), header, part(packet, offset, end))));
        }
        return fragments;
    }

    private static byte[] parity(List<byte[]> fragments) {
        byte[] first = fragments.get(0);
        byte[] parity = join(with(part(first, 0, 40), 6, hex("3a")), hex("c902 0000"), tail(first, 44));
        for (byte[] fragment : fragments.subList(1, fragments.size())) {
            for (int i = 48; i < fragment.length; i++) {
                parity[i] ^= fragment[i];
            }
        }
        return IpSamples.seal(parity);
    }

    private static byte[] inFlow(byte[] real, byte[] icmpv6) {
        return IpSamples.seal(join(hex("60000000 0000 3a40"), part(real, 8, 40), icmpv6));
    }

    private static byte[] reply(byte[] real, byte[] icmpv6) {
        return IpSamples.seal(join(hex("60000000 0000 3a40"), part(real, 24, 40), part(real, 8, 24), icmpv6));
    }

    /** The CRC covers the low halves of both addresses, the Identification, and the packet less the CRC itself. */
    private static byte[] withCrc(byte[] flow, int id, byte[] packet) {
        CRC32C crc = new CRC32C();
        crc.update(join(part(flow, 16, 24), part(flow, 32, 40), be32(id), part(packet, 0, 4), tail(packet, 8)));
        return with(packet, 4, be32((int) crc.getValue()));
    }
}
