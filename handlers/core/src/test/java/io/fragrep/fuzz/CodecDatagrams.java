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

    private static final int NUMBER = 0xF_FFFF;
    private static final int KEEP = 1 << 20;
    private static final int BOUND = 1 << 21;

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
        return numbered(script, real, datagrams);
    }

    /** Returns packets that ask to be kept, and rows for them. Some are left out, and a row may claim any shape. */
    static List<byte[]> group(Script script, byte[] real) {
        byte[] flow = flow(script, real);
        int first = i32(real, 44) + script.distance();
        int packets = script.oneOf(2, 1, 3, 8);
        int size = script.oneOf(20, 0, 100, 3000);
        int stride = script.oneOf(65_000, 1184, 24);
        List<byte[]> fragments = new ArrayList<>();
        for (int id = first; id != first + packets; id++) {
            byte[] packet = join(hex("0100"), be16(12 + size), be32(0), be32(first), new byte[size]);
            fragments.addAll(cut(flow, id, withCrc(flow, id, packet), stride, 1));
        }
        List<byte[]> datagrams = new ArrayList<>(fragments);
        for (int rows = script.oneOf(1, 2, 3, 33); rows > 0; rows--) {
            byte[] shape = join(
                    be32(first), new byte[] {(byte) packets, (byte) (fragments.size() / packets), (byte) (rows - 1)});
            if (rows <= 3 && script.rarely()) {
                shape = with(shape, 3 + script.below(4), script.bytes(1));
            }
            datagrams.add(rows <= 3 && script.flag() ? 0 : datagrams.size(), row(fragments, shape));
        }
        for (int lost = script.below(4); lost > 0 && datagrams.size() > 1; lost--) {
            datagrams.remove(script.below(datagrams.size()));
        }
        return numbered(script, real, datagrams).stream()
                .map(datagram -> with(datagram, 0, be32(i32(datagram, 0) | KEEP)))
                .toList();
    }

    /** Returns a FRAGREP to the sender of {@code real}. */
    static byte[] report(Script script, byte[] real) {
        return reply(real, join(hex("c800 0000"), pairs(script, real)));
    }

    /** Returns a copy of {@code real} with another first word, which no checksum covers. */
    static byte[] renumbered(Script script, byte[] real) {
        return numbered(script, real, List.of(real)).get(0);
    }

    /** Returns version 2's report to the sender of {@code real}. */
    static byte[] shortReport(Script script, byte[] real) {
        byte[] message = join(hex("c903 0000"), receipt(script, real), be32(i32(real, 44) + script.distance()));
        for (int i = 0; i < 5; i++) {
            message = join(message, be32(script.amount()));
        }
        return reply(real, join(message, be32(i32(real, 44) + script.distance()), shortPairs(script)));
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

    /** Returns a ping with any notice, in the connection of {@code real} or another. */
    static byte[] ping(Script script, byte[] real) {
        return inFlow(flow(script, real), join(hex("c900 0000 0030 03"), new byte[] {notice(script)}));
    }

    /** Returns a refusal with any notice and limit to the sender of {@code real}. It may be cut short. */
    static byte[] refusal(Script script, byte[] real) {
        byte[] message = join(hex("c907 0000 000000"), new byte[] {notice(script)}, be32(script.amount()));
        return reply(real, script.rarely() ? part(message, 0, 8 + script.below(4)) : message);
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

    /** Numbers datagrams on from near the number of {@code real}, with any interval; or as version 1 does, not at all. */
    private static List<byte[]> numbered(Script script, byte[] real, List<byte[]> datagrams) {
        int interval = script.rarely() ? script.below(64) : script.oneOf(1, 1, 0, 19, 49, 63);
        int step = script.oneOf(1, 1, 2, 0, -1, 1 << 19);
        int number = i32(real, 0) + script.distance();
        int bound = script.rarely() ? BOUND : 0;
        List<byte[]> numbered = new ArrayList<>();
        for (byte[] datagram : datagrams) {
            numbered.add(with(datagram, 0, be32(6 << 28 | interval << 22 | bound | (number & NUMBER))));
            number += step;
        }
        return numbered;
    }

    /** Most receipts name {@code real}, since one that names nothing sent is ignored. The rest of it may be anything. */
    private static byte[] receipt(Script script, byte[] real) {
        int number = i32(real, 0) & NUMBER;
        int newest = switch (script.below(8)) {
            case 5 -> number + script.distance();
            case 6 -> script.word();
            case 7 -> -1;
            default -> number;
        };
        int count = script.flag() ? script.word() : number + 1 - script.oneOf(0, 0, 1, 2, number, number + 1);
        int arrival = script.flag() ? script.word() : number * script.oneOf(10, 0, 1, 1000, 1_000_000, -1000);
        return join(be32(newest), be32(count), be32(arrival), be16(script.length()), be16(script.length()));
    }

    private static byte[] shortPairs(Script script) {
        byte[] pairs = new byte[0];
        int count = script.rarely() ? script.oneOf(61, 62, 0) : script.oneOf(1, 2, 3, 4, 8);
        for (int i = 0; i < count; i++) {
            // The many pairs of a long report are plain ones, or it would use up the script.
            if (i >= 8) {
                pairs = join(pairs, hex(i % 2 == 0 ? "01 ff" : "01 00"));
                continue;
            }
            int step = script.rarely() ? script.word() : Math.min(i, 1) + script.below(4);
            for (; step >>> 7 != 0; step >>>= 7) {
                pairs = join(pairs, new byte[] {(byte) (step | 0x80)});
            }
            int length = script.rarely() ? script.octet() : script.oneOf(0, 255, 1, 2, 7, 16);
            byte[] bitmap = length > 16 ? new byte[0] : part(script.bitmap(), 0, length);
            pairs = join(pairs, new byte[] {(byte) step, (byte) length}, bitmap);
        }
        return pairs;
    }

    private static byte[] goodbye(Script script) {
        return join(hex(script.flag() ? "c906 0000" : "c905 0000"), be32(script.rarely() ? script.amount() : 0));
    }

    private static byte[] versioned(Script script, byte[] header, int length) {
        return join(header, be16(length), new byte[] {(byte) script.oneOf(2, 3, 1, 0, 3, 255), notice(script)});
    }

    private static byte notice(Script script) {
        return (byte) (script.rarely() ? script.octet() : script.below(9));
    }

    private static List<byte[]> cut(Script script, byte[] flow, int id, byte[] packet) {
        int stride = Math.max(script.oneOf(65_000, 1184, 24, 16, 8000), (packet.length / 130) & ~7);
        return cut(flow, id, packet, stride, script.rarely() ? 0 : 1);
    }

    private static List<byte[]> cut(byte[] flow, int id, byte[] packet, int stride, int repairable) {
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

    /** The data is the XOR, so it is right for row 0 and false for the others. */
    private static byte[] row(List<byte[]> fragments, byte[] shape) {
        byte[] first = fragments.get(0);
        byte[] header = join(with(part(first, 0, 40), 6, hex("fe")), shape, hex("ff"));
        byte[] row = join(header, new byte[(first.length - 48 + 7) & -8]);
        for (byte octet : shape) {
            row[47] -= octet;
        }
        for (byte[] fragment : fragments) {
            for (int i = 48; i < fragment.length; i++) {
                row[i] ^= fragment[i];
            }
        }
        return with(row, 4, be16(row.length - 40));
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
